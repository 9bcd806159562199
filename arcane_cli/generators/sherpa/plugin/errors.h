// The two ways in which the plug-in stops a run.
#pragma once

#include <stdexcept>
#include <string>

namespace arcane {

// A setting under which the records would not be exact. `arcane sherpa` looks for the prefix.
struct Refusal : std::runtime_error {
  Refusal(const std::string& cause, const std::string& remedy)
      : std::runtime_error("\nArcane refuses: " + cause + "\nArcane advises: " + remedy) {}
};

// Sherpa did something other than what the records rest on.
struct Surprise : Refusal {
  Surprise(const std::string& what, const std::string& cure)
      : Refusal(what + ", so the records could be wrong.",
                "Add 'ARCANE: {" + cure + ": false}' to the card, and report this with the card."),
        cause(what) {}
  std::string cause;
};

}  // namespace arcane
