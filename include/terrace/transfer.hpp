#pragma once

#include <functional>
#include <string>

#include "terrace/space.hpp"

namespace terrace {

struct TransferOptions {
  /// The operator; docs/transfers.md lists them. "local" is the cell-local L2 projection with
  /// weighted averaging.
  std::string method = "local";
  /// How the cells that share an unknown are averaged: "volume" or "arithmetic".
  std::string weights = "volume";
  /// If set, it replaces `weights`: the weight, zero or more, of one of this rank's target cells
  /// for one of its basis functions.
  std::function<double(int cell, int function)> user_weights;
  /// Entries below this fraction of their row's largest are dropped, and the row still gives the
  /// same for constants. An entry counts relative to the largest value of its source function.
  /// The default removes only round-off; zero keeps the whole pattern of the mixed mass matrix.
  double drop_tolerance = 1e-11;
  /// "exact" integrates on the intersections of cells, unless they are curved. "composite" cuts
  /// each target cell into equal parts. "lumped" has its points at the target's nodes.
  std::string cubature = "exact";
  /// The parts along each edge of a composite rule; zero chooses them from the cells' sizes.
  int subdivisions = 0;
  /// Where the source mesh does not reach, take its functions as zero rather than continue them.
  bool extend_by_zero = false;
  /// Project into the functions that vanish on the boundary, as "weighted_l2" always does.
  bool zero_boundary = false;
  /// The weight in the inner product of "weighted_l2", taken at the centre of each target cell.
  Function coefficient = 1.0;
};

/// The matrix, to.size() by from.size(), that carries coefficients from one space to the other.
/// From a coarse to a fine space it is the prolongation of multigrid, and its transpose restricts
/// residuals; from a fine to a coarse space it restricts solutions. The meshes need not be related,
/// nor partitioned alike. An operator that is not sparse gives a MATSHELL that has a transpose.
/// Throws InputError if the operator does not suit the spaces, or the meshes hardly overlap.
/// Collective.
[[nodiscard]] TERRACE_API Handle<Mat> transfer_matrix(const Space& from, const Space& to,
                                                      const TransferOptions& options = {});

/// The same operator, applied to a field. A vector field can also pass between a vector element,
/// such as Nedelec's, and a scalar element for each component; that takes a matrix for each axis.
/// `observe` sees every matrix. Collective.
[[nodiscard]] TERRACE_API Field transfer(const Field& field, const Space& to,
                                         const TransferOptions& options = {},
                                         const std::function<void(Mat)>& observe = {});

/// The same operator, applied to a function. Collective.
[[nodiscard]] TERRACE_API Field project(const Function& function, const Space& space,
                                        const TransferOptions& options = {});

/// The measure of the part of `to` that lies outside `from`. Collective.
[[nodiscard]] TERRACE_API double uncovered_measure(const Mesh& from, const Mesh& to);

}  // namespace terrace
