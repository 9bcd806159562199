// The settings that spoil one cure. Each function says why, or is empty if the cure is exact.
#pragma once

#include <string>

#include "internals/matching.h"

namespace arcane {

inline constexpr char kNoWeights[] = "it has no weights here";

std::string obstacle_to_moving(Matching& matching);
std::string obstacle_to_folding(Matching& matching);
std::string obstacle_to_averaging(Matching& matching);

}  // namespace arcane
