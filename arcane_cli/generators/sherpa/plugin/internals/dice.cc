#include "internals/dice.h"

namespace arcane {

Dice::Dice(const std::string& seed) {
  std::seed_seq sequence(seed.begin(), seed.end());
  engine_.seed(sequence);
}

double Dice::Get() {
  // Never 0 or 1, since Sherpa takes logarithms.
  if (preset_.empty()) return (static_cast<double>(engine_() >> 12) + 0.5) * 0x1p-52;
  const double number = preset_.back();
  preset_.pop_back();
  return number;
}

Drawing::Drawing(ATOOLS::External_RNG* source) : before_(ATOOLS::ran->p_external) {
  ATOOLS::ran->p_external = source;
}

Drawing::~Drawing() { ATOOLS::ran->p_external = before_; }

double Tape::Get() {
  const Drawing drawing(source_);
  numbers.push_back(ATOOLS::ran->Get());
  return numbers.back();
}

}  // namespace arcane
