#pragma once

#include <optional>

#include "kernels/frame.hpp"
#include "kernels/galerkin.hpp"
#include "multigrid/discretisation.hpp"
#include "multigrid/survey.hpp"

namespace terrace {

/// A level that has a matrix, in double precision and in the caller's units.
struct AssembledLevel {
  /// Held only until the kernels have their copies.
  SparseRows matrix;
  /// The same, if it came as a PETSc matrix.
  Handle<Mat> original;
  std::shared_ptr<const Frame> frame;
  std::string origin;
  int smooth_steps = 0;
  /// From the next level; its rows are empty where the frame leaves rows out.
  SparseRows prolongation;
  std::optional<GalerkinProduct> galerkin;
  /// See CoarseSpace.
  std::shared_ptr<const Generations> generations;
};

struct AssembledLevels {
  /// Finest first; at least one.
  std::vector<AssembledLevel> levels;
  /// Whether the matrix is symmetric, its fixed rows and columns aside.
  bool symmetric = true;
  /// Why the last level goes to algebraic multigrid; empty if it is factorised.
  std::string algebraic_reason;
};

/// The top of a chain of assembled levels.
struct TopLevel {
  Handle<Mat> matrix;  ///< AIJ.
  SparseRows rows;
  /// Its fixed rows are left out of the levels.
  Survey found;
  /// May be null.
  std::shared_ptr<const Discretisation> discretisation;
  std::string origin;
};

/// Follows the discretisation, then coverings, until a level is small enough or `most_levels` is
/// reached. Collective.
[[nodiscard]] AssembledLevels coarsen(const TopLevel& top, const Settings& settings,
                                      int most_levels);

/// Takes new values in the old pattern, and recomputes the coarse matrices as Galerkin products.
/// Returns false, having done nothing, if the values changed too much for the old levels.
/// Collective.
[[nodiscard]] bool update(AssembledLevels& hierarchy, const TopLevel& top);

/// The scales of a frame that give a matrix with this diagonal a unit one.
[[nodiscard]] std::vector<double> unit_diagonal_scales(std::vector<double> diagonal);

/// Whether the settings leave a matrix of this size to the coarse solver alone.
[[nodiscard]] bool is_solved_directly(PetscInt size, const Settings& settings);

/// The solver of the last level. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                                             const Settings& settings);

/// The level's matrix for PETSc, as S A S if `scaled`, with unit rows where the frame has none.
/// Collective.
[[nodiscard]] Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled);

}  // namespace terrace
