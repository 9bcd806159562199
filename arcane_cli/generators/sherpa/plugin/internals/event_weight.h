// The latest event's weight, multiplied up again from the factors that the records know of.
#pragma once

#include <cmath>

#include "internals/matching.h"

namespace arcane {

struct EventWeight {
  double product;
  // How many times larger the trial's weight could have been, before OVERWEIGHT_THRESHOLD caps it.
  double headroom = HUGE_VAL;
  // The share of the weight that the cap has left.
  double share_left = 1;
};

// `map` is that of the finished event, and gives the branching ratios of its hard decays.
EventWeight rebuild_weight(SHERPA::Event_Handler& events, const ATOOLS::Weights_Map& map);

}  // namespace arcane
