#include <algorithm>

#include "core/algorithms.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {
namespace {

std::vector<std::array<int, 4>> facet_vertices(const MeshData& mesh,
                                               std::span<const CellFacet> facets) {
  std::vector<std::array<int, 4>> result;
  for (const auto [cell, facet] : facets) {
    std::array<int, 4>& vertices = result.emplace_back(std::array{-1, -1, -1, -1});
    const std::vector<int>& corners = mesh.reference(cell).facets()[facet].vertices;
    for (std::size_t i = 0; i < corners.size(); ++i)
      vertices[i] = mesh.vertices_of(cell)[corners[i]];
    std::ranges::sort(vertices, std::greater());
  }
  // An interior facet was met from both sides.
  sort_unique(result);
  return result;
}

}  // namespace

MeshArrays Mesh::local_arrays() const {
  const MeshData& mesh = data();
  MeshArrays arrays{.vertices = mesh.vertices,
                    .cell_types = mesh.cell_types,
                    .vertex_numbers = mesh.vertex_numbers};
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const std::span<const int> corners = mesh.vertices_of(cell);
    std::ranges::copy(corners, std::back_inserter(arrays.cell_vertices));
    if (!mesh.curved) continue;
    const CellGeometry geometry = mesh.geometry(cell);
    std::ranges::copy(geometry.nodes().subspan(corners.size()),
                      std::back_inserter(arrays.second_order_nodes));
  }
  for (const Group& group : mesh.groups) {
    if (group.dimension == mesh.dimension) {
      arrays.cell_groups.push_back({group.number, group.name, group.cells});
    } else {
      arrays.facet_groups.push_back({group.number, group.name, facet_vertices(mesh, group.facets)});
    }
  }
  return arrays;
}

}  // namespace terrace
