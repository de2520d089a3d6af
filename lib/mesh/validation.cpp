#include "mesh/validation.hpp"

#include <limits>

#include "core/error.hpp"

namespace terrace {
namespace {

bool is_finite(const Point& point) {
  // Larger coordinates would overflow in a cell's measure.
  return std::ranges::all_of(point, [](double x) { return std::abs(x) < 1e60; });
}

bool is_index(int index, std::size_t size) { return index >= 0 && index < size; }

void validate_cell_lists(const MeshArrays& arrays) {
  const bool all_finite = std::ranges::all_of(arrays.vertices, is_finite);
  std::size_t position = 0;
  std::size_t nodes = 0;
  for (int cell = 0; cell < arrays.cell_types.size(); ++cell) {
    const CellType type = arrays.cell_types[cell];
    if (type == CellType::point || static_cast<int>(type) >= cell_type_count) {
      throw CellError(cell, "has no valid cell type");
    }
    const ReferenceCell& reference = reference_cell(type);
    if (reference.dimension != reference_cell(arrays.cell_types[0]).dimension) {
      throw CellError(cell, "differs in dimension from the first cell");
    }
    if (type == CellType::pyramid && !arrays.second_order_nodes.empty()) {
      throw CellError(cell, "is a pyramid, which exists at first order only");
    }
    nodes += reference.second_order_sites.size() - reference.vertices.size();
    for (int i = 0; i < reference.vertex_count(); ++i, ++position) {
      if (position >= arrays.cell_vertices.size()) throw CellError(cell, "lacks its vertices");
      const int vertex = arrays.cell_vertices[position];
      if (!is_index(vertex, arrays.vertices.size())) {
        throw CellError(cell, text("names vertex ", vertex, ", which does not exist"));
      }
      if (!all_finite && !is_finite(arrays.vertices[vertex])) {
        throw CellError(cell, text("has a vertex at ", to_string(arrays.vertices[vertex])));
      }
    }
  }
  if (position != arrays.cell_vertices.size()) {
    throw InputError(text("the mesh lists ", arrays.cell_vertices.size(),
                          " cell vertices, but its cells have ", position));
  }
  if (!arrays.second_order_nodes.empty() &&
      (nodes != arrays.second_order_nodes.size() ||
       !std::ranges::all_of(arrays.second_order_nodes, is_finite))) {
    throw InputError(text("the mesh needs ", nodes, " finite second-order nodes, or none"));
  }
}

/// Whether the cell's least height is within the rounding of its coordinates.
bool is_flat(const CellGeometry& cell, const Jacobian& jacobian) {
  const int dimension = cell.reference().dimension;
  const Jacobian gradients = jacobian.inverse_transpose();
  double scale = norm(cell.vertex(0));
  double steepest = 0;
  for (int d = 0; d < dimension; ++d) {
    scale += norm(jacobian.columns[d]);
    steepest += norm(gradients.columns[d]);
  }
  return !(steepest * scale * std::numeric_limits<double>::epsilon() < 0.1);
}

/// Whether a cell lists a facet's vertices from the lowest towards the lower of its two neighbours.
bool runs_upward(const SubEntity& facet, std::span<const int> vertices) {
  const int count = static_cast<int>(facet.vertices.size());
  const auto at = [&](int i) { return vertices[facet.vertices[i]]; };
  if (count <= 2) return at(0) <= at(count - 1);
  int lowest = 0;
  for (int i = 1; i < count; ++i) lowest = at(i) < at(lowest) ? i : lowest;
  return at(lowest == count - 1 ? 0 : lowest + 1) < at((lowest == 0 ? count : lowest) - 1);
}

[[noreturn]] void refuse(const MeshData& mesh, int cell, std::string_view problem) {
  throw CellError(mesh.input_cells[cell], text("near ", to_string(mesh.geometry(cell).centre()),
                                               " ", problem, "; mend the mesh there"));
}

}  // namespace

void validate_arrays(const MeshArrays& arrays) {
  validate_cell_lists(arrays);
  for (const auto& group : arrays.cell_groups) {
    for (const int cell : group.cells) {
      if (is_index(cell, arrays.cell_types.size())) continue;
      throw InputError(
          text("group ", group.number, " names cell ", cell, ", which does not exist"));
    }
  }
  for (const auto& group : arrays.facet_groups) {
    for (const auto& facet : group.facets) {
      for (const int vertex : facet) {
        if (vertex == -1 || is_index(vertex, arrays.vertices.size())) continue;
        throw InputError(
            text("group ", group.number, " names vertex ", vertex, ", which does not exist"));
      }
    }
  }
  if (!arrays.vertex_numbers.empty() && (arrays.vertex_numbers.size() != arrays.vertices.size() ||
                                         std::ranges::min(arrays.vertex_numbers) < 0)) {
    throw InputError("the mesh needs one number, zero or more, for each vertex");
  }
}

std::vector<bool> validate_shapes(const MeshData& mesh) {
  std::vector<bool> mirrored(mesh.cell_count());
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellGeometry geometry = mesh.geometry(cell);
    const ReferenceCell& reference = geometry.reference();
    const Jacobian middle = geometry.jacobian(geometry.affine() ? Point{} : reference.centre());
    mirrored[cell] = middle.determinant() < 0;
    if (is_flat(geometry, middle)) refuse(mesh, cell, "is flat");
    if (geometry.affine()) continue;
    for (const Point& corner : reference.vertices) {
      // Just inside the corner: a straight angle there does no harm.
      const Point inside = corner + 0.01 * (reference.centre() - corner);
      if (geometry.jacobian(inside).determinant() * middle.determinant() <= 0) {
        refuse(mesh, cell, "is tangled: it is not convex, or its vertices are out of order");
      }
    }
  }
  return mirrored;
}

void validate_facets(const MeshData& mesh, const Entities& facets,
                     std::span<const int> cells_of_facets, const std::vector<bool>& mirrored) {
  std::vector<char> sides_taken(facets.size(), 0);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const ReferenceCell& reference = mesh.reference(cell);
    const std::span<const int> vertices = mesh.vertices_of(cell);
    for (int local = 0; local < reference.facets().size(); ++local) {
      const int facet = facets.of(cell, local);
      if (cells_of_facets[facet] > 2) {
        refuse(mesh, cell, text("has a facet shared by ", cells_of_facets[facet], " cells"));
      }
      // All facets of a reference cell turn the same way, but for the two ends of an interval.
      const bool hand = (mesh.dimension == 1 && local == 1) != mirrored[cell];
      const char side = hand == runs_upward(reference.facets()[local], vertices) ? 1 : 2;
      if (sides_taken[facet] == side) refuse(mesh, cell, "is tangled: it overlaps its neighbour");
      sides_taken[facet] = side;
    }
  }
}

}  // namespace terrace
