// A piecewise smooth surface through the vertices of a polyhedron. Each vertex gets a surface of
// its own by least squares, and those of an edge's two ends are averaged, as in Jiao and Wang,
// "Reconstructing high-order surfaces for meshing". Here these are implicit quadrics, so that
// planes, spheres, cylinders and cones come out all but exactly, however coarse their facets.
#pragma once

#include "mesh/smooth_curves.hpp"

namespace terrace {

struct Polygon {
  int count;
  /// Anticlockwise, as seen from outside.
  std::array<int, 4> corners;
  /// Polygons of different kinds meet in a sharp edge.
  std::uint64_t kind;
};

/// For each polygon, the shift of the midpoint of the side that starts at each corner. An edge is
/// sharp if its polygons turn by an angle with less than this cosine; such edges follow curves.
[[nodiscard]] std::vector<std::array<Point, 4>> shifts_onto_surface(
    std::span<const Point> vertices, std::span<const Polygon> polygons, double least_cosine);

}  // namespace terrace
