#include "shower_input.h"

#include <tuple>

#include "weights.h"

namespace arcane {

ShowerInput::ShowerInput(const Amplitude& event)
    : t(event.KT2()), mu_f2(event.MuF2()), mu_r2(event.MuR2()), mu_q2(event.Last()->MuQ2()) {
  const auto& legs = event.Legs();
  for (const auto* leg : legs) {
    const auto partner = std::find_if(legs.begin(), legs.end(), [&](const auto* other) {
      return leg->Col().m_i != 0 && other->Col().m_j == leg->Col().m_i;
    });
    colour_partners.push_back(partner - legs.begin());
  }
  for (const Amplitude* step = event.Next(); step != nullptr; step = step->Next()) ++branchings;
  if (branchings == 0) return;

  const Amplitude& born = *event.Next();
  while (born.Leg(mother)->K() == 0) ++mother;
  std::vector<size_t> daughters;
  for (size_t leg = 0; leg < legs.size(); ++leg) {
    if (legs[leg]->Id() & born.Leg(mother)->Id()) daughters.push_back(leg);
    if (legs[leg]->Id() == born.Leg(mother)->K()) k = leg;
  }
  i = daughters.front();
  j = daughters.back();
  // The kernels of outgoing quarks take the gluon second.
  if (i >= event.NIn() && event.Flav(i).IsGluon()) std::swap(i, j);
}

bool ShowerInput::same_history(const ShowerInput& other) const {
  return std::tie(i, j, k, branchings, colour_partners) ==
         std::tie(other.i, other.j, other.k, other.branchings, other.colour_partners);
}

bool ShowerInput::same_scales(const ShowerInput& other) const {
  constexpr double kRounding = 1e-5;
  return agree(t, other.t, kRounding) && agree(mu_f2, other.mu_f2, kRounding) &&
         agree(mu_r2, other.mu_r2, kRounding) && agree(mu_q2, other.mu_q2, kRounding);
}

double start_scale(Matching& matching) {
  const Amplitude& event = amplitude_of(matching);
  if (subtracted_real(matching) == nullptr) {
    if (!emits(matching)) return event.MuQ2();
    const bool incoming = event.Flav(0).Strong() || event.Flav(1).Strong();
    return emitter_of(matching)->KT2Min(incoming ? 1 : 0);
  }
  return event.Next() ? std::min(event.KT2(), event.MuQ2()) : event.MuQ2();
}

}  // namespace arcane
