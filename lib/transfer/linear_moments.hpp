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
  /// A cell's barycentric coordinates, side by side for vector instructions. Those beyond its
  /// dimension are one everywhere.
  struct Frame {
    Frame(const AffineMap& map, int dimension);
    /// The coordinates of each point.
    template <int size>
    [[nodiscard]] Block at(const std::array<Point, 4>& points) const;

    Point origin;
    std::array<double, 4> offsets{1, 1, 1, 1};
    std::array<std::array<double, 4>, 3> slopes{};  // along each axis
  };

  template <int size>
  void find_candidates(const CellGeometry& cell, const std::array<Point, 4>& corners);
  template <int size>
  Block add(const CellGeometry& cell, Moments& moments);

  const NearbyCells& cells_;
  std::vector<Frame> frames_;
  std::vector<int> candidates_;
  std::vector<Simplex> parts_;
};

}  // namespace terrace
