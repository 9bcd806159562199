#include "overlap.h"

#include "PDF/Main/ISR_Handler.H"
#include "PHASIC++/Main/Process_Integrator.H"
#include "errors.h"
#include "shower_input.h"

namespace arcane {
namespace {

using ATOOLS::NLO_subevt;

// Near the beam's whole momentum, the remnant can forbid an emission.
constexpr double kHighestFraction = 0.9;

// R - D at one point, and the dipole through which Sherpa clusters an H event there.
struct HardEvent {
  OwnedAmplitude history;
  ShowerInput input;
  Weights value, dipole;
};

bool is_dipole_of(const NLO_subevt& term, const ShowerInput& input) {
  return !term.IsReal() && term.m_k == input.k &&
         std::minmax(term.m_i, term.m_j) == std::minmax(input.i, input.j);
}

// Reads what the process computed last. None unless the dipole has the H event's scales, as an S
// event from it then has too.
std::optional<HardEvent> latest_hard_event(PHASIC::Process_Base& process) {
  const auto& terms = *process.GetSubevtList();
  const NLO_subevt& real = *terms.back();
  if (real.p_ampl == nullptr || real.m_result == 0) return std::nullopt;
  HardEvent event{OwnedAmplitude(real.p_ampl->CopyAll()), ShowerInput(*real.p_ampl), unvaried(0),
                  unvaried(0)};
  if (event.input.branchings != 1) return std::nullopt;
  for (const NLO_subevt* term : terms) {
    if (term->m_result == 0) continue;
    const Weights value = term->m_result * over_nominal(values_of(term->m_results));
    event.value += value;
    if (!is_dipole_of(*term, event.input)) continue;
    ShowerInput soft = event.input;
    soft.mu_f2 = term->m_mu2[ATOOLS::stp::fac];
    soft.mu_r2 = term->m_mu2[ATOOLS::stp::ren];
    soft.mu_q2 = term->m_mu2[ATOOLS::stp::res];
    if (soft.same_scales(event.input)) event.dipole -= value;
  }
  if (event.dipole[0] == 0 || event.value[0] == 0) return std::nullopt;
  return event;
}

// Comix samples colours. Three coloured legs have one colour structure, so any that do not give 0
// give the same ratios.
std::optional<HardEvent> hard_event_at(PHASIC::Process_Base& process, const Amplitude& event) {
  constexpr int kNewColours = 128, kAttempts = 1000;
  const bool samples_colours = process.Integrator()->ColorIntegrator() != nullptr;
  for (int attempt = 0; attempt < (samples_colours ? kAttempts : 1); ++attempt) {
    for (NLO_subevt* term : *process.GetSubevtList()) term->m_result = 0;
    process.Differential(event, ATOOLS::Variations_Mode::all, kNewColours);
    const NLO_subevt& real = *process.GetSubevtList()->back();
    if (real.m_result != 0 || !real.m_trig) break;
  }
  return latest_hard_event(process);
}

double pdf_product(PDF::ISR_Handler& beams, const Amplitude& event, double scale) {
  return beams.PDFWeight(0, event.Mom(0), event.Mom(1), scale, scale, event.Flav(0), event.Flav(1),
                         0);
}

bool is_within_reach(const HardEvent& hard, const Emitter& emitter, PDF::ISR_Handler& beams) {
  bool incoming = false;
  for (size_t i = 0; i < hard.history->NIn(); ++i) {
    if (!hard.history->Flav(i).Strong()) continue;
    incoming = true;
    if (beams.CalcX(hard.history->Mom(i)) > kHighestFraction) return false;
  }
  return hard.input.t > lowest_regular_scale(emitter, incoming) &&
         hard.input.t < hard.input.mu_q2 && hard.dipole[0] > 0;
}

// An S event gives three gluons either colour order; an H event always gives them the same.
double colour_share(const Amplitude& event) {
  const auto flavours = event.Flavs();
  const auto is_gluon = [](const ATOOLS::Flavour& flavour) { return flavour.IsGluon(); };
  return std::count_if(flavours.begin(), flavours.end(), is_gluon) == 3 ? 0.5 : 1.0;
}

void require_same(const std::optional<HardEvent>& own, const std::optional<HardEvent>& again) {
  if (!own && !again) return;
  const auto ratio = [](const HardEvent& event) { return event.value[0] / event.dipole[0]; };
  if (!own || !again || !own->input.same_history(again->input) ||
      !(std::abs(ratio(*own) - ratio(*again)) <= 1e-5 * (1 + std::abs(ratio(*own))))) {
    throw Surprise("an H event's weight or history depends on more than its momenta", "MOVE_H");
  }
}

}  // namespace

std::optional<Overlap> find_overlap(Matching& matching, int mode, Dice& dice) {
  PHASIC::Process_Base* process = subtracted_real(matching);
  if (process == nullptr) return std::nullopt;
  // Sherpa makes no H events of a process that is not enhanced at all, or was integrated to 0.
  if (process->Integrator()->SelectionWeight(mode) == 0) return std::nullopt;
  const Amplitude& event = amplitude_of(matching);
  Emitter& emitter = *emitter_of(matching);
  PDF::ISR_Handler& beams = *process->Integrator()->ISR();
  const ShowerInput input(event);
  if (input.t <= lowest_regular_scale(emitter, false)) return std::nullopt;

  const bool is_hard = !matching.WasSEvent();
  const auto own = is_hard ? latest_hard_event(*process) : std::nullopt;
  const auto hard = hard_event_at(*process, event);
  if (is_hard) require_same(own, hard);
  // Of the dipoles that lead to these momenta, only the one that H events are clustered by gives
  // the shower the same starting scale.
  if (!hard || !input.same_history(hard->input)) return std::nullopt;
  if (!is_within_reach(*hard, emitter, beams)) return std::nullopt;
  if (!input.same_scales(hard->input)) {
    throw Surprise("S and H events with the same history have different scales", "MOVE_H");
  }

  const Amplitude &real = *hard->history, &born = *real.Next();
  size_t mother = hard->input.mother;
  const long mother_flavour = born.Flav(mother);
  EmissionRate rate(emitter, born_for_emitter(matching, born, mother));
  const double born_pdfs = pdf_product(beams, born, input.mu_f2);
  const double rho = rate.over_dipole(mother, {real, input.i, input.j, input.k}) * born_pdfs /
                     pdf_product(beams, real, input.mu_f2);
  if (!(born_pdfs > 0 && rho > 0)) return std::nullopt;
  const double exponent = rate.rough_exponent(hard->input.t, dice);
  const double soft = hard->dipole[0] * rho * colour_share(real) * std::exp(-exponent);
  return Overlap{std::move(rate),
                 hard->input.t,
                 exponent,
                 hard->value[0] / soft,
                 over_nominal(hard->dipole),
                 over_nominal(hard->value),
                 mother_flavour,
                 real.Flav(input.j)};
}

}  // namespace arcane
