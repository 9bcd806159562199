#include "veto.h"

#include <algorithm>

#include "internals/emission_rate.h"

namespace arcane {
namespace {

constexpr int kChains = 4;

// Sherpa renews its overestimates after each trial. Near the cut-off, and near the threshold of an
// incoming heavy quark, they can be too low, and the trials then depend on each other.
double lowest_independent_scale(const Emitter& emitter, const Amplitude& born) {
  double scale = 2 * lowest_regular_scale(emitter, true);
  for (size_t i = 0; i < born.NIn(); ++i) {
    if (born.Flav(i).IsQuark()) scale = std::max(scale, pow(3 * born.Flav(i).Mass(true), 2));
  }
  return scale;
}

}  // namespace

Average average_veto(VetoChains& chains, const Emitter& emitter, Dice& dice, bool after_rejection,
                     double limit) {
  const Weights own = values_of(chains.WeightsMap());
  std::optional<Chain> hidden = chains.replay(dice);
  if (!hidden) return unaveraged(own);

  // The last trial above that scale stays, with all that followed it. Mostly it is the emission.
  const double lowest = lowest_independent_scale(emitter, chains.born());
  while (!hidden->empty() && hidden->back().t < lowest) hidden->pop_back();
  if (hidden->empty()) return unaveraged(own);
  const double t = hidden->back().t;
  hidden->pop_back();

  // Pooled, the chains are one Poisson process of n times the rate. So the product of
  // 1 + (weight - 1) / n has the mean of one chain's product, but is seldom negative.
  double pooled = 1, heaviest = 1;
  std::vector<Draw> draws;
  for (int i = 0; i < kChains; ++i) {
    draws.push_back({1, 1.0 / kChains});
    for (const Trial& trial : i == 0 ? *hidden : chains.redraw(t)) {
      draws.back().value *= trial.weight;
      pooled *= 1 + (trial.weight - 1) / kChains;
      heaviest *= std::max(1.0, std::abs(trial.weight));
    }
  }
  const double kept = own[0] / draws.front().value;
  // The mean is over all ways to deal the trials out to the chains, so Sherpa must allow each of
  // them. That does not depend on how they were dealt, and leaving the rest alone is exact.
  if (!(std::abs(kept) * heaviest <= std::min(limit, chains.largest_weight()))) {
    return unaveraged(own);
  }
  for (Draw& draw : draws) draw.value *= kept;
  return average_of(unvaried(kept * pooled), own[0], draws, after_rejection);
}

}  // namespace arcane
