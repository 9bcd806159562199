// The rate of an S event's first emission, from the very kernels that Sherpa samples.
#pragma once

#include <vector>

#include "amplitudes.h"
#include "internals/dice.h"
#include "internals/matching.h"

namespace arcane {

// Sets the emitter up for this Born, which must outlive its use, and returns the partons.
MCATNLO::Singlet& prepare_emitter(Emitter& emitter, Amplitude& born);

// Above this t no cut-off interferes, and trial emissions form a Poisson process.
double lowest_regular_scale(const Emitter& emitter, bool incoming);

// A branching that made the legs i and j of a real-emission amplitude, against the spectator k.
struct Branching {
  const Amplitude& real;
  size_t i, j, k;
};

// For a Born with two coloured legs, where each emitter has one spectator.
class EmissionRate {
 public:
  EmissionRate(Emitter& emitter, OwnedAmplitude born);

  double start() const { return partons_.front()->KtStart(); }

  // The rate at which the Born's `leg` makes this branching, over the fixed-order dipole.
  // It holds the running coupling and the ratio of new to old PDF at t. 0 if out of reach.
  double over_dipole(size_t leg, const Branching& branching);

  // -ln Delta(t), roughly, on a fixed lattice.
  double rough_exponent(double t, Dice& dice);

  // An unbiased estimate of 1 / Delta(t), from about this many evaluations.
  double inverse_sudakov(double t, double evaluations, Dice& dice);

 private:
  double select(MCATNLO::Parton& parton);
  double acceptance(MCATNLO::Splitting_Function_Base& kernel, double t, double z);
  double acceptance_at(double t, double number, Dice& dice);

  Emitter& emitter_;
  MCATNLO::Sudakov& sudakov_;
  OwnedAmplitude born_;
  std::vector<MCATNLO::Parton*> partons_;
  // These describe the selected parton.
  std::vector<MCATNLO::Splitting_Function_Base*> kernels_;
  double dipole_mass2_ = 0, fraction_ = 0;
};

}  // namespace arcane
