#include "fold.h"

#include <algorithm>

#include "internals/hidden_terms.h"

namespace arcane {
namespace {

// One term of B-bar at several values of its hidden numbers. The event's own comes first.
struct Term {
  Weights change = unvaried(0);        // the mean, less the event's own value
  std::vector<Draw> draws = {{0, 1}};  // nominal, less the event's own value
};

// A map of the unit interval to itself that crowds both ends, where the collinear terms peak.
// Its slope averages to exactly 1 on any even lattice.
double crowd(double u) { return u - std::sin(2 * M_PI * u) / (2 * M_PI); }
double crowding(double u) { return 1 - std::cos(2 * M_PI * u); }

double uncrowd(double number) {
  double low = 0, high = 1;
  for (int i = 0; i < 48; ++i) (crowd((low + high) / 2) < number ? low : high) = (low + high) / 2;
  return (low + high) / 2;
}

// The peak narrows with the momentum fraction. That is no hidden number, so it may set the effort.
int collinear_points(double fraction) {
  return std::clamp(static_cast<int>(2 - 1.5 * std::log(fraction)), 4, 16);
}

// An even lattice through the event's own point: any of its points would have led to the same one.
Term collinear_term(HiddenTerms& terms, int beam) {
  if (!terms.has_collinear(beam)) return {};
  const int count = collinear_points(terms.momentum_fraction(beam));
  const double first = uncrowd(terms.collinear_number(beam));
  const Weights own = terms.collinear(beam, terms.collinear_number(beam));
  Term term{unvaried(0), {{0, crowding(first) / count}}};
  for (int i = 1; i < count; ++i) {
    const double u = std::fmod(first + static_cast<double>(i) / count, 1.0);
    // At the very ends, rounding would swamp the plus distributions.
    const Weights change = terms.collinear(beam, std::clamp(crowd(u), 1e-9, 1 - 1e-9)) - own;
    term.draws.push_back({change[0], crowding(u) / count});
    term.change += change * term.draws.back().share;
  }
  return term;
}

// A pilot sets the effort. Its points are not used again, since that would bias the mean.
int dipole_points(HiddenTerms& terms, double born, size_t coloured) {
  if (coloured == 2) return 2;
  constexpr int kPilot = 4;
  constexpr double kWantedError = 0.15;
  double squares = 0;
  for (int i = 0; i < kPilot; ++i) squares += pow(terms.new_dipoles()[0] / born, 2) / kPilot;
  return static_cast<int>(std::clamp(squares / pow(kWantedError, 2), 12.0, 64.0));
}

Term dipole_term(HiddenTerms& terms, int count) {
  const Weights own = terms.own_dipoles();
  Term term{unvaried(0), {{0, 1.0 / count}}};
  for (int i = 1; i < count; ++i) {
    const Weights change = terms.new_dipoles() - own;
    term.draws.push_back({change[0], 1.0 / count});
    term.change += change / static_cast<double>(count);
  }
  return term;
}

}  // namespace

Average fold(PHASIC::Process_Base& born, bool after_rejection) {
  const Weights own = values_of(born.WeightsMap());
  HiddenTerms terms(born);
  const Term first = collinear_term(terms, 0), second = collinear_term(terms, 1);
  const Term dipoles =
      dipole_term(terms, dipole_points(terms, born.LastB(), coloured_legs(born.Flavours())));

  // The terms add, so all their combinations come for free.
  std::vector<Draw> draws;
  for (const Draw& a : first.draws) {
    for (const Draw& b : second.draws) {
      for (const Draw& d : dipoles.draws) {
        draws.push_back({own[0] + a.value + b.value + d.value, a.share * b.share * d.share});
      }
    }
  }
  const Weights mean = own + first.change + second.change + dipoles.change;
  // Sherpa drops a point that it cannot compute. Leaving its whole lattice alone is then exact.
  if (!std::isfinite(mean.sum())) return {own};
  return average_of(mean, own[0], draws, after_rejection);
}

}  // namespace arcane
