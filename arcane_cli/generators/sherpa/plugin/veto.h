// The weighted veto, averaged over its rejected trials (arXiv:2502.08052, section 5.3).
#pragma once

#include "average.h"
#include "internals/veto_chains.h"

namespace arcane {

// For the latest S event. Only the nominal weight is averaged; each variation keeps its difference.
// Sherpa would have capped the event if its veto had a weight beyond `limit`.
Average average_veto(VetoChains& chains, const Emitter& emitter, Dice& dice, bool after_rejection,
                     double limit);

}  // namespace arcane
