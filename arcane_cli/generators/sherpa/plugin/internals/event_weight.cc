#include "internals/event_weight.h"

#include "ATOOLS/Org/Run_Parameter.H"
#include "PHASIC++/Main/Phase_Space_Handler.H"
#include "PHASIC++/Main/Process_Integrator.H"
#include "SHERPA/PerturbativePhysics/Perturbative_Interface.H"

namespace arcane {
namespace {

// B-bar, H or the tree, in its phase space and with its veto, as Sherpa's unweighting sees it.
double trial_weight(Handler& handler) {
  PHASIC::Process_Base* computed = handler.Process();
  double factor = 1;
  if (Matching* matching = matching_of(handler)) {
    const bool is_soft = matching->WasSEvent();
    computed = (is_soft ? matching->p_bviproc : matching->p_rsproc)->Selected();
    auto* stand_in = (is_soft ? matching->p_bproc : matching->p_rproc)->Selected();
    const int mode = handler.EventGenerationMode();
    factor = stand_in->Integrator()->SelectionWeight(mode) /
             computed->Integrator()->SelectionWeight(mode);
    if (is_soft) factor *= veto_of(*matching)[0];
  }
  const auto& space = *computed->Integrator()->PSHandler();
  return factor * computed->WeightsMap().Nominal() * space.m_psweight * space.m_enhanceweight *
         space.m_ISsymmetryfactor;
}

}  // namespace

EventWeight rebuild_weight(SHERPA::Event_Handler& events, const ATOOLS::Weights_Map& map) {
  Handler& handler = handler_of(events);
  PHASIC::Process_Integrator& integrator = *handler.Process()->Integrator();
  const double trial = trial_weight(handler);
  const double chance = integrator.SelectionWeight(handler.EventGenerationMode()) / handler.Sum();
  EventWeight weight{trial * ATOOLS::rpa->Picobarn() / chance /
                     integrator.PSHandler()->EnhanceWeight()};
  if (handler.EventGenerationMode() != 0) {
    double size = std::abs(trial) / integrator.Max();
    weight.headroom = handler.m_ovwth / size;
    // Sherpa unweights by a pilot run, which may differ from the event in the last digits.
    if (weight.headroom >= 1) size = handler.WeightFactor();
    if (weight.headroom < 1) weight.share_left = weight.headroom * std::min(1.0, size);
    weight.product *= weight.share_left / std::min(1.0, size);
  }
  const SHERPA::Perturbative_Interface& shower = interface_of(events);
  weight.product *= shower.m_lkfweightsmap.Nominal() * shower.m_weightsmap.Nominal();
  if (const auto decays = map.find("BR"); decays != map.end()) {
    weight.product *= decays->second.Nominal();
  }
  if (const auto cut = map.find("QCUT"); cut != map.end() && cut->second.Nominal() == 0) {
    weight.product = 0;
  }
  return weight;
}

}  // namespace arcane
