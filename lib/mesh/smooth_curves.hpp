// Smooth curves through the vertices of polygonal lines: a boundary in 2D, or sharp edges in 3D.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "mesh/point.hpp"

namespace terrace {

struct Segment {
  std::array<int, 2> ends;
  /// Segments of different kinds meet in a corner.
  std::uint64_t kind;
};

/// For each segment, the shift from its midpoint onto the curve. A curve goes on through a vertex
/// that has two segments, which turn by an angle with at least this cosine. Circles and straight
/// lines come out exactly.
[[nodiscard]] std::vector<Point> shifts_onto_curves(std::span<const Point> vertices,
                                                    std::span<const Segment> segments,
                                                    double least_cosine);

}  // namespace terrace
