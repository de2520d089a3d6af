// The points and cells that one macro cell contributes to a VTU file.
#pragma once

#include <vector>

#include "fem/entity_unknowns.hpp"
#include "io/vtk_cell.hpp"

namespace terrace {

/// A reflection of the reference cell onto itself, which turns a cell of negative volume over.
[[nodiscard]] Point reflected(CellType type, const Point& point);

/// The micro cells of a reference cell, as VTK's cells of one degree. They share their points, or
/// else each has its own.
struct VtuPattern {
  struct Kind : VtkCell {
    /// The order of the nodes that reflects the cell.
    std::vector<int> mirror;
  };

  /// `micro_mesh` is the refined reference cell; null stands for that cell alone.
  VtuPattern(CellType type, const Mesh* micro_mesh, int degree, bool shared);

  [[nodiscard]] int cell_count() const { return cells.local_cells(); }
  [[nodiscard]] const Kind& kind(int cell) const {
    return kinds[static_cast<int>(cells.data().cell_types[cell])];
  }
  [[nodiscard]] std::span<const int> points_of(int cell) const {
    return std::span(connectivity).subspan(starts[cell], starts[cell + 1] - starts[cell]);
  }

  Mesh cells;
  std::array<Kind, cell_type_count> kinds;
  /// Whether each cell is a mirror image of its reference cell.
  std::vector<bool> mirrored;
  std::vector<Point> points;
  std::vector<int> connectivity;
  std::vector<int> starts{0};
  /// The entity of the macro cell on which each point is shared; the interior if it is not.
  std::vector<ReferenceCell::Site> sites;
  /// The points at the macro cell's vertices, each with its vertex.
  std::vector<std::pair<int, int>> corners;
  /// The micro facets within each facet of the macro cell.
  std::vector<std::vector<CellFacet>> facets;
};

}  // namespace terrace
