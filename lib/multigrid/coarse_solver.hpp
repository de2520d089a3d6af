#pragma once

#include "multigrid/assembled_levels.hpp"

namespace terrace {

/// The solver of the last level. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                                             const Settings& settings);

/// The level's matrix for PETSc, as S A S if `scaled`, with unit rows where the frame has none.
/// Collective.
[[nodiscard]] Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled);

}  // namespace terrace
