// The parts of Sherpa's MC@NLO process, as they are for the latest event.
#pragma once

#include <functional>

#include "MCATNLO/Main/CS_MCatNLO.H"
#include "PHASIC++/Process/MCatNLO_Process.H"
#include "PHASIC++/Process/Single_Process.H"
#include "SHERPA/PerturbativePhysics/Matrix_Element_Handler.H"
#include "SHERPA/Single_Events/Event_Handler.H"
#include "amplitudes.h"
#include "weights.h"

namespace SHERPA {
class Perturbative_Interface;
}

namespace arcane {

using Handler = SHERPA::Matrix_Element_Handler;
using Matching = PHASIC::MCatNLO_Process;
using Emitter = MCATNLO::CS_MCatNLO;

Handler& handler_of(SHERPA::Event_Handler& events);

// What hands the hard process to the shower.
SHERPA::Perturbative_Interface& interface_of(SHERPA::Event_Handler& events);

// Null for an event of a leading-order process.
inline Matching* matching_of(Handler& handler) {
  return dynamic_cast<Matching*>(handler.Process()->Parent());
}

// What makes an S event's first emission. Null for another shower than CSS.
inline Emitter* emitter_of(Matching& matching) {
  return dynamic_cast<Emitter*>(matching.BVIProc()->NLOMC());
}

// Under PSMODE 2 and 3, an S event leaves its first emission to the ordinary shower.
bool emits(const Matching& matching);

// The weight of the latest S event's weighted veto.
inline Weights veto_of(Matching& matching) {
  return emits(matching) ? values_of(emitter_of(matching)->WeightsMap()) : unvaried(1);
}

// The event and the history that the shower was given, before masses were put in.
const Amplitude& amplitude_of(Matching& matching);

// The process R - D with the flavours of the event. Null for an S event that did not emit.
PHASIC::Process_Base* subtracted_real(Matching& matching);

// The flags that mark the history of an H event; 4 makes the shower treat it like an S event.
int hard_event_mode(const Matching& matching);

// A copy of a clustered Born, in the form in which an S event hands it to the emitter.
// `leg` is the index of one of its legs, and is updated.
OwnedAmplitude born_for_emitter(Matching& matching, const Amplitude& born, size_t& leg);

// Makes weighted hard events with the full-colour veto, and calls `look` after each.
// They are no part of the run, and carry no variations.
void make_test_events(Handler& handler, Emitter& emitter, int count,
                      const std::function<void()>& look);

}  // namespace arcane
