// Folding: B-bar, averaged over the hidden numbers of its collinear terms and dipoles.
#pragma once

#include "PHASIC++/Process/Process_Base.H"
#include "average.h"

namespace arcane {

// `born` is the process of the latest S event.
Average fold(PHASIC::Process_Base& born, bool after_rejection);

}  // namespace arcane
