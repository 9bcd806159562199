// Folding: B-bar, averaged over the hidden numbers of its collinear terms and dipoles.
#pragma once

#include "PHASIC++/Process/Process_Base.H"
#include "average.h"

namespace arcane {

// The average of B-bar + `offset`, for the latest point of `born`. Values beyond `limit` would have
// made another event, and are left out.
Average fold(PHASIC::Process_Base& born, bool after_rejection, const Weights& offset = unvaried(0),
             double limit = HUGE_VAL);

}  // namespace arcane
