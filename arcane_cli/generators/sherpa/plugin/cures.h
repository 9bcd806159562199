// Which cures are exact for this run, and the constants that steer them.
#pragma once

#include <string>
#include <vector>

#include "internals/matching.h"

namespace arcane {

struct Cures {
  bool move = false, fold = false, veto = false;
  // One sentence for each cure.
  std::vector<std::string> description;

  // Estimates, which affect how much is removed, but not what is exact.
  double k_factor = 1;  // the mean of B-bar / B
  double soft_weight = 1, hard_weight = 1;
};

// The same for every seed.
Cures choose_cures(Handler& handler);

}  // namespace arcane
