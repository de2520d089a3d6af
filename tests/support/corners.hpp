#pragma once

#include "terrace/mesh.hpp"

namespace terrace::test {

/// The unit square without its quarter x, y > 1/2, or the unit cube without such an eighth, with
/// shuffled numbering. `cells` is even.
[[nodiscard]] Mesh reentrant_corner(CellType type, int cells);

/// The mesh after `times` red-green refinements of the cells that have a vertex at the point.
[[nodiscard]] Mesh refined_towards(Mesh mesh, const Point& point, int times);

/// Intervals of the lengths (1 - ratio) ratio^k from 1 down towards 0. Vertex k is at ratio^k.
[[nodiscard]] Mesh geometric_line(double ratio, int cells);

}  // namespace terrace::test
