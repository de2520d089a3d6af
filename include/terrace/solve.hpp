#pragma once

#include <string>

#include "terrace/preconditioner.hpp"

namespace terrace {

struct SolveReport {
  GlobalIndex unknowns = 0;
  int iterations = 0;
  bool converged = false;
  /// Why the Krylov method stopped, in PETSc's words.
  std::string reason;
  double residual = 0;  ///< |b - A x| / |b|, computed anew in double precision.
  double energy = 0;    ///< b . x
  /// One level, if the options chose a preconditioner other than Terrace.
  HierarchySummary hierarchy;
  double setup_seconds = 0;
  double solve_seconds = 0;
};

/// Solves A x = b from a zero guess to a true relative residual of 1e-8, with Terrace inside the
/// Krylov method that suits the cycle. PETSc's options, under `prefix`, override all of that.
/// It goes further where penalties or an ambient pressure make up most of b, and succeeds, with a
/// notice, where double precision allows no smaller residual.
/// `prepare` sees the PC once its type is chosen, to call PCSetCoordinates for example. Collective.
[[nodiscard]] TERRACE_API SolveReport solve(Mat matrix, Vec rhs, Vec solution,
                                            const std::string& prefix = {},
                                            const std::function<void(PC)>& prepare = {});

}  // namespace terrace
