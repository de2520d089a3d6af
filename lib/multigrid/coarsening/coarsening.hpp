// Builds the assembled levels that a plan asks for. Both functions are collective.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Appends coarser levels to the one in `levels`, from each of the plan's sources in turn.
[[nodiscard]] Outcome coarsen(std::vector<AssembledLevel>& levels, const Plan& plan,
                              const InnerSolvers& inner);

/// Recomputes all coarser matrices from those of the first level, with the same transfers.
void project_again(std::vector<AssembledLevel>& levels, const Plan& plan);

}  // namespace terrace
