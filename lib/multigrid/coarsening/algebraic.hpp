#pragma once

#include "multigrid/coarse/inner_solvers.hpp"

// Algebraic multigrid, for the levels that geometry cannot serve. All calls are collective.
namespace terrace {

/// What is known of a problem beyond its matrix.
struct AlgebraicHints {
  bool planar = false;
  bool anisotropic = false;
  /// Whether the matrix has large positive couplings, which blur the direction of an anisotropy.
  bool obtuse = false;
  /// May be null. The matrix's own takes precedence.
  Handle<MatNullSpace> near_null_space;
};

/// BoomerAMG's settings for large three-dimensional problems.
[[nodiscard]] OptionList tuned_hypre_options();

/// One cycle of the best algebraic multigrid that this PETSc has for the matrix.
[[nodiscard]] Handle<KSP> algebraic_solver(Mat matrix, const std::string& prefix,
                                           const AlgebraicHints& hints);

struct AlgebraicTransfers {
  /// Who made them, for -ksp_view.
  std::string origin;
  int smooth_steps = 0;
  /// Finest first; none if the matrix cannot be coarsened.
  std::vector<Handle<Mat>> prolongations;
};

/// The prolongations of that solver.
[[nodiscard]] AlgebraicTransfers algebraic_transfers(Mat matrix, const std::string& prefix,
                                                     const AlgebraicHints& hints);

}  // namespace terrace
