// Folding: B-bar, averaged over the hidden numbers of its collinear terms and dipoles.
//
// Each z gets 4 to 16 points, by the beam's momentum fraction, on an even lattice through the
// event's own value. The dipoles get 2 points for two coloured legs, and otherwise 12 to 64, by a
// pilot of 4 points that are not used again. Neither rule looks at the event's own hidden numbers.
//
// After partial unweighting a weight holds 1 / |B-bar|, which has a long tail, so we divide by the
// mean of |B-bar| over the same points instead. Sherpa gives a merged leading-order event the z of
// the latest S trial. After partial unweighting its density is not known, so those are not folded.
#pragma once

#include "PHASIC++/Process/Process_Base.H"
#include "average.h"

namespace arcane {

// The average of B-bar + `offset`, for the latest point of `born`. Values beyond `limit` would have
// made another event, and are left out.
Average fold(PHASIC::Process_Base& born, bool after_rejection, const Weights& offset = unvaried(0),
             double limit = HUGE_VAL);

}  // namespace arcane
