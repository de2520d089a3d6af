#include "mesh/simplex.hpp"

#include "core/error.hpp"

namespace terrace {

CornerSet corner_set(const SubEntity& entity) {
  CornerSet set = 0;
  for (const int corner : entity.vertices) set |= 1U << corner;
  return set;
}

VertexOrder ascending_order(const CellGeometry& cell) {
  VertexOrder order{0, 1, 2, 3};
  const int count = cell.reference().vertex_count();
  for (int i = 0; i < count; ++i) {
    int smaller = 0;
    for (int j = 0; j < count; ++j)
      smaller += cell.vertex_number(j) < cell.vertex_number(i) ? 1 : 0;
    order[smaller] = i;
  }
  return order;
}

AffineMap entity_map(const ReferenceCell& cell, const SubEntity& entity, const VertexOrder& order) {
  std::vector<Point> corners;
  for (const int corner : order) {
    if ((corner_set(entity) >> corner & 1) != 0) corners.push_back(cell.vertices[corner]);
  }
  return corner_map(entity.type, corners);
}

CellGeometry ascending_simplex(const CellGeometry& cell) {
  const VertexOrder order = ascending_order(cell);
  const std::size_t count = cell.reference().vertices.size();
  std::array<Point, 4> corners{};
  std::array<GlobalIndex, 4> numbers{};
  for (int i = 0; i < count; ++i) {
    corners[i] = cell.vertex(order[i]);
    numbers[i] = cell.vertex_number(order[i]);
  }
  return {cell.type(), {corners.data(), count}, {numbers.data(), count}};
}

CellGeometry reference_simplex(CellType type, const VertexOrder& order) {
  std::array<GlobalIndex, 4> numbers{};
  for (int i = 0; i < 4; ++i) numbers[order[i]] = i;
  return {type, reference_cell(type).vertices, numbers};
}

std::string describe(const CellGeometry& cell) {
  return text("the ", cell.reference().name, " near ", to_string(cell.centre()));
}

void require_simplices(const MeshData& mesh, std::string_view method, Sides sides) {
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      if (!mesh.reference(cell).is_simplex()) {
        throw InputError(
            text(method, " needs a mesh of triangles or tetrahedra, and the cell near ",
                 to_string(mesh.geometry(cell).centre()), " is a ", mesh.reference(cell).name));
      }
      if (sides == Sides::straight && mesh.curved && !mesh.geometry(cell).affine()) {
        throw InputError(text(method, " needs straight cells, and ", describe(mesh.geometry(cell)),
                              " is curved; use a first-order mesh"));
      }
    }
  });
}

}  // namespace terrace
