// When a solve is finished. A small residual proves little if the right-hand side is mostly made of
// entries that do not move the solution, and rounding may forbid one although the solution is good.
#pragma once

#include "terrace/solve.hpp"

namespace terrace {

/// Runs a solver that is set up until the true residual, times `weights` if they are given, meets
/// its tolerance or is as small as double precision allows. It goes on where oversized rows, or a
/// load that the pressure of a saddle point balances, made the tolerance too easy to meet. Fills in
/// the report's iterations, residual and verdict. Collective.
void iterate(KSP ksp, Vec rhs, Vec solution, Vec weights, SolveReport& report);

}  // namespace terrace
