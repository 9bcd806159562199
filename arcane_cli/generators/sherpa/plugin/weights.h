// A number together with its scale, PDF and alpha_s variations.
#pragma once

#include <cmath>
#include <valarray>

#include "ATOOLS/Phys/Weights.H"

namespace arcane {

// The nominal value comes first.
using Weights = std::valarray<double>;

inline size_t weight_count() { return 1 + ATOOLS::s_variations->Size(); }

inline Weights unvaried(double value) { return Weights(value, weight_count()); }

inline Weights values_of(const ATOOLS::Weights_Map& map) {
  // The variations of a zero are stored as 0 / 0. Sherpa's own sums skip it too.
  if (map.IsZero()) return unvaried(0);
  Weights values = unvaried(map.Nominal());
  const auto varied = map.find("All");
  if (varied != map.end() && varied->second.Size() == values.size()) {
    const double rest = map.NominalIgnoringVariationType(ATOOLS::Variations_Type::qcd);
    for (size_t i = 1; i < values.size(); ++i) values[i] = rest * varied->second[i];
  }
  return values;
}

inline Weights over_nominal(const Weights& values) { return values / values[0]; }

inline bool agree(double a, double b, double tolerance) {
  return std::abs(a - b) <= tolerance * (std::abs(a) + std::abs(b));
}

}  // namespace arcane
