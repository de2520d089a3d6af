#pragma once

#include <vector>

#include "mesh/clipping.hpp"
#include "mesh/nearby_cells.hpp"
#include "transfer/moments.hpp"

namespace terrace {

/// The mixed mass matrix of linear elements on two simplicial meshes. Products of linear functions
/// need no quadrature: they follow from the second moments of each intersection.
class LinearMoments {
 public:
  using Block = std::array<std::array<double, 4>, 4>;

  /// The labels of the cells are the unknowns at their vertices.
  explicit LinearMoments(const NearbyCells& cells);

  /// Adds the integrals of the source's hats against the cell's barycentric coordinates. Returns
  /// the cell's own mass matrix over the part that the source leaves uncovered.
  Block add(const CellGeometry& cell, Moments& moments);

 private:
  /// Where a cell's barycentric coordinates, but the first, vanish, and their gradients.
  struct Frame {
    Point origin;
    Jacobian gradients;
  };

  template <int size>
  Block add(const CellGeometry& cell, Moments& moments);

  const NearbyCells& cells_;
  std::vector<Frame> frames_;
  std::vector<int> candidates_;
  std::vector<Simplex> parts_;
};

}  // namespace terrace
