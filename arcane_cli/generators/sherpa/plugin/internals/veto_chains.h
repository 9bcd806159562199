// The trial emissions that the weighted veto rejected on the way to an S event's first emission.
#pragma once

#include <optional>
#include <vector>

#include "amplitudes.h"
#include "internals/dice.h"
#include "internals/matching.h"

namespace arcane {

struct Trial {
  double t, weight;
  bool accepted;
};
using Chain = std::vector<Trial>;

// Stands between Sherpa's process and its emitter, and remembers the latest call.
class VetoChains : public PDF::NLOMC_Base {
 public:
  explicit VetoChains(Emitter& emitter) : NLOMC_Base(emitter.Name()), emitter_(emitter) {}

  int GeneratePoint(Amplitude* const born) override;
  double KT2(const ATOOLS::NLO_subevt& dipole, const double& x, const double& y,
             const double& q2) override {
    return emitter_.KT2(dipole, x, y, q2);
  }

  const Amplitude& born() const { return *born_; }

  // Sherpa begins again if a chain's weight is larger: MAXWEIGHT.
  double largest_weight() const;

  // The event's own trials. None if Sherpa found their weight too large, and began again.
  std::optional<Chain> replay(Dice& dice);

  // New rejected trials above t, given that none was accepted there.
  Chain redraw(double t);

 private:
  Chain evolve(double start, double stop);

  Emitter& emitter_;
  OwnedAmplitude born_;
  std::vector<double> numbers_;
  // Sherpa reuses its latest veto weight for a trial that the beam remnant forbids.
  double stale_weight_ = 1;
};

}  // namespace arcane
