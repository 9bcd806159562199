// Where an S event and an H event are the same visible event, and what each contributes there.
#pragma once

#include <optional>

#include "internals/emission_rate.h"
#include "weights.h"

namespace arcane {

// All of it depends on the visible event alone, and is found in one way for both kinds of event.
struct Overlap {
  EmissionRate rate;
  double t;
  // Roughly -ln Delta(t).
  double exponent;
  // What H events contribute, over what S events would if B-bar were B and `exponent` exact.
  double hard_over_soft;
  // The variations of both, as ratios.
  Weights soft_variations, hard_variations;
  // The flavours of the parton that branched and of the one that it emitted.
  long mother, emitted;
};

// For the latest event. None if the other kind of event cannot be this one.
// `mode` is the run's EVENT_GENERATION_MODE.
std::optional<Overlap> find_overlap(Matching& matching, int mode, Dice& dice);

}  // namespace arcane
