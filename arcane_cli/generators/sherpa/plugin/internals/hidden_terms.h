// The terms of an S event's B-bar that depend on hidden random numbers.
// None of them needs the Born or the loop amplitude again.
#pragma once

#include "amplitudes.h"
#include "internals/matching.h"
#include "weights.h"

namespace AMEGIC {
class Single_Virtual_Correction;
}

namespace arcane {

// Whether Amegic computes this process, and whole, as HiddenTerms needs.
bool has_hidden_terms(PHASIC::Process_Base& born);

class HiddenTerms {
 public:
  // For the process of the latest S event. All values are in the units of its B-bar.
  explicit HiddenTerms(PHASIC::Process_Base& born);

  bool has_collinear(int beam) const { return has_collinear_[beam]; }
  double momentum_fraction(int beam) const { return fraction_[beam]; }
  // The flat random number of this beam's collinear term, as the event had it.
  double collinear_number(int beam) const { return number_[beam]; }
  Weights collinear(int beam, double number);

  // The difference between the shower's dipoles and the subtraction's, at the event's emission
  // point and at a new one.
  Weights own_dipoles() const;
  Weights new_dipoles();

 private:
  void move_to(double first, double second);
  Weights collinear_sum();

  AMEGIC::Single_Virtual_Correction &process_, &partner_;
  OwnedAmplitude born_;
  Weights prefactor_;
  bool has_collinear_[2] = {false, false};
  double fraction_[2] = {1, 1}, number_[2] = {0, 0};
};

}  // namespace arcane
