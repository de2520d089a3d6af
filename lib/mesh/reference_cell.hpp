#pragma once

#include <array>
#include <string_view>
#include <vector>

#include "terrace/mesh.hpp"

// The reference cells: their vertices, and the numbering of their edges and faces.
namespace terrace {

constexpr int cell_type_count = 8;
constexpr int max_cell_vertices = 8;

/// A vertex, edge, face or the interior of a reference cell.
struct SubEntity {
  CellType type;
  std::vector<int> vertices;
};

/// Vertices, edges and faces follow Gmsh's order; the first vertex is the origin, and the cell lies
/// in the unit cube. The pyramid's apex is above the origin. The vertices of a facet run
/// anticlockwise: round the cell in 2D, and as seen from outside in 3D.
struct ReferenceCell {
  CellType type;
  std::string_view name;
  int dimension;
  double measure;
  std::vector<Point> vertices;
  /// The vertices, edges and faces by their dimension. The highest dimension holds the cell itself.
  std::array<std::vector<SubEntity>, 4> entities;

  /// Names one entity of the cell: entities[dimension][entity].
  struct Site {
    int dimension;
    int entity;
  };
  /// The entities that carry a node of a second-order cell: vertices, edges, quadrilaterals, then a
  /// hexahedron. Uniform refinement puts the children's vertices at the same places.
  std::vector<Site> second_order_sites;
  /// The centres of those entities.
  std::vector<Point> second_order_points;

  [[nodiscard]] int vertex_count() const { return static_cast<int>(vertices.size()); }
  [[nodiscard]] bool is_simplex() const { return vertex_count() == dimension + 1; }
  [[nodiscard]] const std::vector<SubEntity>& facets() const { return entities[dimension - 1]; }
  /// The mean of an entity's vertices.
  [[nodiscard]] Point centre(Site site) const;
  [[nodiscard]] Point centre() const { return centre({dimension, 0}); }
  /// Whether the entity lies in the closure of a facet.
  [[nodiscard]] bool on_facet(Site site, int facet) const;
};

[[nodiscard]] const ReferenceCell& reference_cell(CellType type);

}  // namespace terrace
