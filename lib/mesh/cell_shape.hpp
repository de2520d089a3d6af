#pragma once

#include "mesh/box_tree.hpp"
#include "mesh/cell_geometry.hpp"

// Point location in one cell: its bounding box, the inverse of its map, and tests for containment.
namespace terrace {

/// A box that contains the cell, curved or not.
[[nodiscard]] Box bounding_box(const CellGeometry& cell);

/// Whether the cell's edges are straight and its faces planar.
[[nodiscard]] bool is_polytope(const CellGeometry& cell);

/// The point of the reference cell, or near it, that the cell maps to `point`. Far outside a curved
/// cell there may be none; the map's linearisation at the centre then stands in.
[[nodiscard]] Point pull_back(const CellGeometry& cell, const Point& point);

/// The gauge (Minkowski functional) of the reference cell: the factor by which it must grow about
/// its centre to contain the point. It is zero at the centre, and one on the boundary.
[[nodiscard]] double gauge(CellType cell, const Point& reference_point);

/// An affine cell that contains a given one, and so rules out most points without Newton's method.
class Hull {
 public:
  explicit Hull(const CellGeometry& cell);
  [[nodiscard]] bool contains(const Point& point) const {
    return gauge(type_, linearised(point)) <= reach_;
  }

 private:
  [[nodiscard]] Point linearised(const Point& point) const {
    return centre_ + gradients_.transposed_times(point - origin_);
  }

  CellType type_;
  Point centre_;  // of the reference cell
  Point origin_;  // its image
  Jacobian gradients_;
  double reach_;
};

/// The fraction of the cell's size below which positions are lost in the rounding of coordinates.
[[nodiscard]] double resolution(const CellGeometry& cell);

/// A point of the cell, moved inward by the resolution: it lies on the cell's own side of a slit
/// or a jump, and on no line of symmetry.
[[nodiscard]] Point nudged_inward(const CellGeometry& cell, const Point& point);

}  // namespace terrace
