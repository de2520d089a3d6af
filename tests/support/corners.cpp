#include "support/corners.hpp"

#include <algorithm>

#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "terrace/adapt.hpp"

namespace terrace::test {

Mesh reentrant_corner(CellType type, int cells) {
  const MeshArrays box = box_arrays(type, cells);
  const int dimension = reference_cell(type).dimension;
  MeshArrays arrays{box.vertices};
  for (std::size_t first = 0; first < box.cell_vertices.size(); first += dimension + 1) {
    const auto corners = std::span(box.cell_vertices).subspan(first, dimension + 1);
    const bool cut = std::ranges::all_of(corners, [&](int v) {
      return std::ranges::min(std::span(box.vertices[v]).first(dimension)) > 0.499;
    });
    if (cut) continue;
    arrays.cell_types.push_back(type);
    arrays.cell_vertices.insert(arrays.cell_vertices.end(), corners.begin(), corners.end());
  }
  shuffle(arrays, 1);
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

Mesh refined_towards(Mesh mesh, const Point& point, int times) {
  for (int step = 0; step < times; ++step) {
    const MeshData& data = mesh.data();
    std::vector<int> marked;
    for (int cell = 0; cell < data.cell_count(); ++cell) {
      for (const int v : data.vertices_of(cell)) {
        if (data.vertices[v] == point) marked.push_back(cell);
      }
    }
    mesh = refine(mesh, marked);
  }
  return mesh;
}

Mesh geometric_line(double ratio, int cells) {
  MeshArrays arrays{{{1, 0, 0}}};
  for (int k = 1; k <= cells; ++k) {
    arrays.vertices.push_back({std::pow(ratio, k), 0, 0});
    arrays.cell_types.push_back(CellType::interval);
    arrays.cell_vertices.insert(arrays.cell_vertices.end(), {k - 1, k});
  }
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

}  // namespace terrace::test
