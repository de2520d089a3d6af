// Coarse spaces for a matrix of which only the positions of the unknowns are known. Laying a grid
// over them follows Xu, "The auxiliary space method and optimal multigrid preconditioning
// techniques for unstructured grids".
#pragma once

#include "multigrid/coarsening/nodes.hpp"

namespace terrace {

/// A coarse space made from positions alone: the linear functions on the Kuhn simplices of the
/// nodes' grids. Grids of different spacing share the vertices that they have in common. Each
/// function is split into the parts of its support that strong couplings connect, so none reaches
/// across a slit, a gap, a large jump of the coefficient or a change of kind. Every linear function
/// of every kind is reproduced.
struct Covering {
  SparseRows prolongation;
  /// Of the coarse functions. A small level is gathered onto fewer ranks.
  Nodes nodes;
};

/// Rows whose scale is zero get no weights. Weights below `filter` times the largest in their row
/// are dropped. Collective.
[[nodiscard]] Covering cover(const SparseRows& matrix, const std::vector<double>& scale,
                             const Nodes& nodes, double filter);

}  // namespace terrace
