// The settings under which no exact record can be written.
#pragma once

#include "internals/matching.h"

namespace arcane {

// These can be told before Sherpa integrates.
void refuse_settings(bool hard_process_only);

void refuse_processes(Handler& handler, bool hard_process_only);

}  // namespace arcane
