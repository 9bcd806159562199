#include "internals/k_factor.h"

#include "PHASIC++/Main/Process_Integrator.H"
#include "PHASIC++/Process/ME_Generator_Base.H"
#include "SHERPA/PerturbativePhysics/Perturbative_Interface.H"
#include "errors.h"

namespace arcane {
namespace {

// Sherpa gives up on a K-factor at many points, and a process then still holds an earlier event.
bool was_computed_at(PHASIC::Process_Base& process, const Amplitude& born) {
  OwnedAmplitude massless(born.Copy());
  PHASIC::ME_Generator_Base& generator = *process.Generator();
  const int mode = generator.SetMassMode(0);
  generator.ShiftMasses(massless.get());
  generator.SetMassMode(mode);
  const auto& momenta = process.Integrator()->Momenta();
  if (momenta.size() != born.Legs().size()) return false;
  for (size_t i = 0; i < momenta.size(); ++i) {
    if (!agree(std::abs(massless->Mom(i)[0]), momenta[i][0], 1e-8)) return false;
  }
  return true;
}

}  // namespace

KFactors::KFactors(SHERPA::Event_Handler& events, Handler& handler)
    : interface_(interface_of(events)), handler_(handler) {}

const Amplitude& KFactors::amplitude() const { return *interface_.p_ampl; }

std::optional<KFactor> KFactors::latest() const {
  for (const Amplitude* born = amplitude().Next(); born != nullptr; born = born->Next()) {
    for (auto* process : handler_.AllProcesses()) {
      auto* matching = dynamic_cast<Matching*>(process);
      if (auto found = matching ? from(*matching, *born) : std::nullopt) return found;
    }
  }
  return std::nullopt;
}

std::optional<KFactor> KFactors::from(Matching& matching, const Amplitude& born) const {
  using ATOOLS::nlo_type;
  if (matching.m_kfacmode % 10 != 4) return std::nullopt;
  auto* b_bar = matching.FindProcess(&born, nlo_type::vsub, false);
  auto* hard = matching.FindProcess(born.Prev(), nlo_type::rsub, false);
  auto* tree = matching.FindProcess(&born, nlo_type::lo, false);
  if (!b_bar || !hard || !tree || !was_computed_at(*b_bar, born)) return std::nullopt;

  const auto in_units = [&](PHASIC::Process_Base& process) {
    return Weights(values_of(process.WeightsMap()) * (b_bar->ISSymFac() / process.ISSymFac()));
  };
  const Weights b = in_units(*tree), h = in_units(*hard), sum = in_units(*b_bar) + h;
  const double factor = sum[0] / b[0];
  if (factor == 0 || !(std::abs(factor) <= interface_.m_maxkfac)) return std::nullopt;

  const Weights applied = values_of(interface_.m_lkfweightsmap);
  if (!agree(applied[0], factor, 1e-8)) return std::nullopt;
  for (size_t i = 1; i < b.size(); ++i) {
    if (applied[i] != 0 && !agree(applied[i] * b[i], sum[i], 1e-6)) {
      throw Surprise("a variation of the local K-factor could not be reproduced", "FOLD");
    }
  }
  return KFactor{*b_bar, h, interface_.m_maxkfac * std::abs(b[0])};
}

}  // namespace arcane
