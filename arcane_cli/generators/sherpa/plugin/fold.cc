#include "fold.h"

#include <algorithm>

#include "errors.h"
#include "internals/hidden_terms.h"

namespace arcane {
namespace {

struct Point {
  Weights change;   // from the event's own value
  double share;     // the chance that this point, of those of its term, is the event's own
  double used = 0;  // the share of the combinations that have this point, and are within the limit
};

// One term of B-bar at several values of its hidden numbers. The event's own comes first.
using Term = std::vector<Point>;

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
  if (!terms.has_collinear(beam)) return {{unvaried(0), 1}};
  const int count = collinear_points(terms.momentum_fraction(beam));
  const double first = uncrowd(terms.collinear_number(beam));
  const Weights own = terms.collinear(beam, terms.collinear_number(beam));
  Term term = {{unvaried(0), crowding(first) / count}};
  for (int i = 1; i < count; ++i) {
    const double u = std::fmod(first + static_cast<double>(i) / count, 1.0);
    // At the very ends, rounding would swamp the plus distributions.
    const Weights change = terms.collinear(beam, std::clamp(crowd(u), 1e-9, 1 - 1e-9)) - own;
    term.push_back({change, crowding(u) / count});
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
  Term term = {{unvaried(0), 1.0 / count}};
  for (int i = 1; i < count; ++i) term.push_back({terms.new_dipoles() - own, 1.0 / count});
  return term;
}

}  // namespace

Average fold(PHASIC::Process_Base& born, bool after_rejection, const Weights& offset,
             double limit) {
  const Weights own = values_of(born.WeightsMap()) + offset;
  HiddenTerms terms(born);
  Term first = collinear_term(terms, 0), second = collinear_term(terms, 1);
  Term dipoles =
      dipole_term(terms, dipole_points(terms, born.LastB(), coloured_legs(born.Flavours())));

  // The terms add, so all their combinations come for free.
  std::vector<Draw> draws;
  double total = 0;
  for (Point& a : first) {
    for (Point& b : second) {
      for (Point& d : dipoles) {
        const double value = own[0] + a.change[0] + b.change[0] + d.change[0];
        if (std::abs(value) > limit) continue;
        draws.push_back({value, a.share * b.share * d.share});
        for (double* sum : {&a.used, &b.used, &d.used, &total}) *sum += draws.back().share;
      }
    }
  }
  for (Draw& draw : draws) draw.share /= total;
  Weights mean = own;
  for (const Term* term : {&first, &second, &dipoles}) {
    for (const Point& point : *term) mean += point.change * (point.used / total);
  }
  // Sherpa drops a point that it cannot compute. Leaving its whole lattice alone is then exact.
  if (!std::isfinite(mean[0])) return unaveraged(own);
  if (!std::isfinite(mean.sum())) throw Surprise("a variation of B-bar is not finite", "FOLD");
  return average_of(mean, own[0], draws, after_rejection);
}

}  // namespace arcane
