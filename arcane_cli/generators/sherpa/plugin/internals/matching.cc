#include "internals/matching.h"

#include <utility>

#include "ATOOLS/Org/Run_Parameter.H"
#include "SHERPA/Single_Events/Jet_Evolution.H"
#include "SHERPA/Single_Events/Signal_Processes.H"
#include "errors.h"

namespace arcane {

Handler& handler_of(SHERPA::Event_Handler& events) {
  for (auto* phase : *events.p_phases) {
    if (auto* signal = dynamic_cast<SHERPA::Signal_Processes*>(phase)) {
      return *signal->GetMEHandler();
    }
  }
  throw Refusal("this run generates no hard process.", "Remove EVENT_INPUT from the card.");
}

SHERPA::Perturbative_Interface& interface_of(SHERPA::Event_Handler& events) {
  for (auto* phase : *events.p_phases) {
    if (auto* evolution = dynamic_cast<SHERPA::Jet_Evolution*>(phase)) {
      return *evolution->m_pertinterfaces.at("SignalMEs");
    }
  }
  throw Refusal("this run has no shower.", "Remove SHOWER_GENERATOR from the card.");
}

bool emits(const Matching& matching) { return (matching.m_psmode & 2) == 0; }

const Amplitude& amplitude_of(Matching& matching) { return *matching.p_ampl; }

PHASIC::Process_Base* subtracted_real(Matching& matching) {
  if (matching.Process_Base::p_selected != matching.p_rproc) return nullptr;
  return (*matching.p_rsproc)[matching.p_rproc->SelectedIndex()];
}

int hard_event_mode(const Matching& matching) { return matching.m_hpsmode; }

OwnedAmplitude born_for_emitter(Matching& matching, const Amplitude& born, size_t& leg) {
  OwnedAmplitude copy(born.Copy());
  const ATOOLS::Cluster_Leg* followed = copy->Leg(leg);
  PHASIC::Process_Base::SortFlavours(copy.get());
  for (size_t i = 0; i < copy->Legs().size(); ++i) {
    copy->Leg(i)->SetId(size_t{1} << i);
    copy->Leg(i)->SetK(0);
    if (copy->Leg(i) == followed) leg = i;
  }
  copy->SetNLO(0);
  copy->SetProcs(matching.AllProcs());
  copy->SetIInfo(&matching.m_iinfo);
  copy->SetDInfo(&matching.m_dinfo);
  return copy;
}

void make_test_events(Handler& handler, Emitter& emitter, int count,
                      const std::function<void()>& look) {
  const auto trials = ATOOLS::rpa->gen.NumberOfTrials();
  const int event_mode = std::exchange(handler.m_eventmode, 0);
  const bool pilot_run = std::exchange(handler.m_pilotrunenabled, false);
  const size_t colour_mode = std::exchange(emitter.m_psmode, 0);
  ATOOLS::s_variations->DisableVariations();
  for (int i = 0; i < count; ++i) {
    handler.GenerateOneEvent();
    look();
  }
  ATOOLS::s_variations->EnableVariations();
  emitter.m_psmode = colour_mode;
  handler.m_pilotrunenabled = pilot_run;
  handler.m_eventmode = event_mode;
  ATOOLS::rpa->gen.SetNumberOfTrials(trials);
}

}  // namespace arcane
