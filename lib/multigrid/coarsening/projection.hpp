// The matrices of a coarse level, as Galerkin products of those of the level above. Both functions
// are collective, and `keep_patterns` makes later products of the same levels faster.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Notes the steps in `fine`, and returns the level that they lead to. Only a saddle point has one
/// for the pressure.
[[nodiscard]] AssembledLevel level_below(AssembledLevel& fine, const Step& primal,
                                         const std::optional<Step>& pressure, bool keep_patterns);

/// Sets the matrices of `coarse`, but for one that was discretised anew.
void project(AssembledLevel& fine, AssembledLevel& coarse, bool keep_patterns);

}  // namespace terrace
