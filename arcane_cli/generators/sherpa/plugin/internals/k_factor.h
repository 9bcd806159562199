// The local K-factor (B-bar + H) / B, which a merged sample gives its leading-order events.
#pragma once

#include <optional>

#include "internals/matching.h"
#include "weights.h"

namespace arcane {

struct KFactor {
  // The process that has just computed its B-bar.
  PHASIC::Process_Base& born;
  // H, and the largest |B-bar + H| that Sherpa accepts, in the units of that B-bar.
  Weights hard;
  double limit;
};

class KFactors {
 public:
  KFactors(SHERPA::Event_Handler& events, Handler& handler);

  // The latest event's amplitude, followed by its history.
  const Amplitude& amplitude() const;

  // For the latest weighted event. None if its K-factor has another form, or if it has none.
  std::optional<KFactor> latest() const;

 private:
  std::optional<KFactor> from(Matching& matching, const Amplitude& born) const;

  SHERPA::Perturbative_Interface& interface_;
  Handler& handler_;
};

}  // namespace arcane
