#pragma once

#include "multigrid/coarsening/nodes.hpp"

namespace terrace {

/// A coarse space made from positions alone: the linear functions on the Kuhn simplices of the
/// nodes' grids. Grids of different spacing share the vertices that they have in common. Each
/// function is split into the parts of its support that the matrix graph connects, so none reaches
/// across a slit, a gap or a change of kind. Every linear function of every kind is reproduced.
struct Covering {
  SparseRows prolongation;
  /// Of the coarse functions. A small level is gathered onto fewer ranks.
  Nodes nodes;

  /// False if it keeps so many of the unknowns that it is not worth having.
  [[nodiscard]] bool is_much_coarser(PetscInt fine_unknowns) const {
    return 10.0 * prolongation.columns.size() <= 7.0 * fine_unknowns;
  }
};

/// Rows whose scale is zero get no weights. Weights below `filter` times the largest in their row
/// are dropped. Collective.
[[nodiscard]] Covering cover(const SparseRows& matrix, const std::vector<double>& scale,
                             const Nodes& nodes, double filter);

}  // namespace terrace
