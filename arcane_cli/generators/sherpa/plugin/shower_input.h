// All that the shower and the multiple interactions are given, besides flavours and momenta.
// It is part of the visible event: two events that differ in it are different events.
#pragma once

#include <vector>

#include "internals/matching.h"

namespace arcane {

struct ShowerInput {
  explicit ShowerInput(const Amplitude& event);

  bool same_history(const ShowerInput& other) const;
  bool same_scales(const ShowerInput& other) const;

  // The last branching made the legs i and j from the Born's `mother`; k took the recoil.
  size_t i = 0, j = 0, k = 0, mother = 0;
  size_t branchings = 0;
  // For each leg, the one that its colour flows to.
  std::vector<size_t> colour_partners;
  // Squared: the branching's, and the factorisation, renormalisation and resummation scales.
  double t, mu_f2, mu_r2, mu_q2;
};

// The t below which the shower goes on, for the latest event.
double start_scale(Matching& matching);

}  // namespace arcane
