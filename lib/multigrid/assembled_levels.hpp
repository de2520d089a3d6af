#pragma once

#include <optional>

#include "multigrid/coarsening/algebraic.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/top_level.hpp"
#include "sparse/galerkin.hpp"
#include "sparse/row_layout.hpp"

namespace terrace {

/// A level that has a matrix, in double precision and in the caller's units.
struct AssembledLevel {
  /// The first level holds it only until the kernels have their copy.
  SparseRows matrix;
  /// The same, if it came as a PETSc matrix.
  Handle<Mat> original;
  std::shared_ptr<const RowLayout> layout;
  std::string origin;
  int block_size = 1;
  int smooth_steps = 0;
  /// From the next level; its rows are empty where the layout leaves rows out.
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
  /// Why algebraic multigrid makes the last levels; empty if it does not.
  std::string algebraic_reason;
  /// False if algebraic multigrid also runs the last level, with its own cycle.
  bool factorised = true;
  /// Their near null space is that of the first level.
  AlgebraicHints hints;
  /// Of the matrix that the levels were made for.
  CouplingSample couplings;

  [[nodiscard]] AlgebraicHints hints_for_last() const {
    AlgebraicHints result = hints;
    if (levels.size() > 1) result.near_null_space = {};
    return result;
  }
};

/// Follows the discretisation, which may be null, then coverings, until a level is small enough or
/// `most_levels` is reached. Collective.
[[nodiscard]] AssembledLevels coarsen(const TopLevel& top,
                                      std::shared_ptr<const Discretisation> discretisation,
                                      const Settings& settings, int most_levels);

/// Takes new values in the old pattern, and recomputes the coarse matrices as Galerkin products.
/// Returns false, having done nothing, if the values changed too much for the old levels.
/// Collective.
[[nodiscard]] bool update(AssembledLevels& hierarchy, const TopLevel& top);

/// The level's matrix for PETSc, as S A S if `scaled`, with unit rows where the layout has none.
/// Collective.
[[nodiscard]] Handle<Mat> petsc_matrix(const AssembledLevel& level, bool scaled);

}  // namespace terrace
