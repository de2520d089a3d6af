#pragma once

#include <vector>

#include "core/dense.hpp"
#include "terrace/stability.hpp"

// The mass matrix of a simplex without its interior unknowns, and the constants that it gives: Bank
// and Yserentant, "On the H1-stability of the L2-projection onto finite element spaces".
namespace terrace {

/// A nodal element on a simplex after static condensation: the functions that are orthogonal in L2
/// to all that vanish on the cell's boundary.
struct Skeleton {
  int dimension = 0;
  /// The nodes on the boundary.
  std::vector<Point> nodes;
  /// Row i has the values at node i of a basis of the whole element that is orthonormal for the
  /// mean over the cell. Its product with its transpose is the inverse of the condensed mass
  /// matrix, which is thus found without the ill-conditioned mass matrix of the element.
  DenseMatrix values;

  /// The nodes where the hat function of a vertex is positive.
  [[nodiscard]] std::vector<int> patch(int vertex) const;
  /// The condensed mass matrix of a cell of measure one, to a power.
  [[nodiscard]] DenseMatrix mass(double power = 1) const;
  [[nodiscard]] PatchConstants constants() const;
};

/// The skeleton of the Lagrange element. Its nodes are the element's first, in their order.
[[nodiscard]] Skeleton lagrange_skeleton(int dimension, int degree);

}  // namespace terrace
