// The matrices of a coarse level, as Galerkin products of those of the level above. Every function
// is collective.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Notes the steps in `fine`, and returns the level that they lead to. Only a saddle point has one
/// for the pressure.
[[nodiscard]] AssembledLevel level_below(AssembledLevel& fine, const Step& primal,
                                         const std::optional<Step>& pressure, const Plan& plan);

/// Judges the convection of the first level, and gives it the artificial diffusion that it needs.
/// The Krylov method, which has the true matrix, makes up for that.
void stabilise_top(AssembledLevel& top, const Plan& plan);

/// Sets the matrices of `coarse`, but for one that was discretised anew.
void project(AssembledLevel& fine, AssembledLevel& coarse, const Plan& plan);

}  // namespace terrace
