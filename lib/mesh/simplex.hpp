#pragma once

#include <array>
#include <span>
#include <string>
#include <string_view>

#include "mesh/mesh_data.hpp"

// Entities and orientations of simplices. An entity is oriented by the ascending global numbers of
// its vertices, on which all cells around it agree.
namespace terrace {

/// A set of a simplex's vertices, one bit for each, and so one of its entities.
using CornerSet = unsigned;

/// The cell type of the simplex of this dimension.
[[nodiscard]] constexpr CellType simplex_type(int dimension) {
  using enum CellType;
  return std::array{point, interval, triangle, tetrahedron}[dimension];
}

[[nodiscard]] CornerSet corner_set(const SubEntity& entity);

/// The weights of a reference simplex's vertices that give a point.
[[nodiscard]] inline std::array<double, 4> barycentric(const Point& point) {
  return {1 - point[0] - point[1] - point[2], point[0], point[1], point[2]};
}

/// A simplex's vertices by ascending global number, which is how its neighbours see them too.
using VertexOrder = std::array<int, 4>;
[[nodiscard]] VertexOrder ascending_order(const CellGeometry& cell);

/// The map onto an entity of the reference simplex that takes its vertices in this order.
[[nodiscard]] AffineMap entity_map(const ReferenceCell& cell, const SubEntity& entity,
                                   const VertexOrder& order);

/// The straight simplex with the same vertices, in ascending order.
[[nodiscard]] CellGeometry ascending_simplex(const CellGeometry& cell);

/// The reference simplex, numbered so that it has this ascending order.
[[nodiscard]] CellGeometry reference_simplex(CellType type,
                                             const VertexOrder& order = {0, 1, 2, 3});

/// Such as "the triangle near (0.5, 0.25, 0)", for messages.
[[nodiscard]] std::string describe(const CellGeometry& cell);

enum class Sides { straight, any };

/// Throws InputError, naming `method` and the first cell that it does not cover, unless all cells
/// are simplices. Collective.
void require_simplices(const MeshData& mesh, std::string_view method,
                       Sides sides = Sides::straight);

}  // namespace terrace
