// Algebraic multigrid, for the levels that geometry cannot serve: hypre's BoomerAMG (Henson and
// Yang, "BoomerAMG: A parallel algebraic multigrid solver and preconditioner"), or PETSc's GAMG.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// BoomerAMG's settings for large three-dimensional problems.
[[nodiscard]] OptionList tuned_hypre_options();

/// One cycle of the best algebraic multigrid that this PETSc has for the matrix. Collective.
[[nodiscard]] OptionList algebraic_options(Mat matrix, const AlgebraicHints& hints);

/// A copy of a field's matrix for it, with the rigid motions if they are known. Collective.
[[nodiscard]] Handle<Mat> algebraic_matrix(const FieldLevel& field, const AlgebraicHints& hints);

}  // namespace terrace
