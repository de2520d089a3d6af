// Where the coefficient varies, smooth errors are not linear: they are flat where it is large, and
// steep where it is small. Relaxing a prolongation bends its functions the same way. This is the
// Jacobi interpolation of Stueben, "Algebraic multigrid (AMG): an introduction with applications".
// It is for scalar fields: bent functions would lose the rotations of a stiff body.
#pragma once

#include "multigrid/coarsening/nodes.hpp"

namespace terrace {

/// This rank's rows that do not annihilate linear functions, although they have neighbours on both
/// sides. There are none under a constant coefficient, whatever the mesh and its boundary. `scale`
/// is that of a RowLayout. Collective.
[[nodiscard]] std::vector<int> lopsided_rows(const SparseRows& matrix,
                                             const std::vector<double>& scale, const Nodes& nodes);

/// Moves the weights of some rows, which must ascend, towards the mean of their neighbours', as the
/// couplings weigh it. Constants are still reproduced. Collective.
[[nodiscard]] SparseRows relaxed(SparseRows prolongation, std::span<const int> rows,
                                 const SparseRows& matrix);

}  // namespace terrace
