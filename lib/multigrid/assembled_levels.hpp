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
  int block_size = 1;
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
  /// Whether the nodes are known to lie in the plane z = 0.
  bool planar = false;
  /// Why the last level goes to algebraic multigrid; empty if it is factorised.
  std::string algebraic_reason;
  /// Of the first level, for algebraic multigrid; may be null.
  Handle<MatNullSpace> near_null_space;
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
  /// May be null.
  Handle<MatNullSpace> near_null_space;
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

}  // namespace terrace
