#pragma once

#include <vector>

#include "mesh/point.hpp"

namespace terrace {

/// A segment, triangle or tetrahedron; the caller knows which.
struct Simplex {
  std::array<Point, 4> vertices;
  double measure;
};

/// The points where an affine function is positive.
struct HalfSpace {
  Point normal;
  double offset;

  double operator()(const Point& point) const { return offset + dot(normal, point); }
};

/// Appends simplices of this dimension that make up the part of `simplex` inside all half-spaces.
///
/// Each cut splits a simplex along an edge, and its measure in the same ratio. So there is no
/// polyhedron whose topology rounding could break, no tolerance, and no negative measure; and the
/// parts on the two sides of a plane add up to the whole.
void clip(int dimension, const Simplex& simplex, std::span<const HalfSpace> half_spaces,
          std::vector<Simplex>& parts);

}  // namespace terrace
