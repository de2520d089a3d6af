#include <algorithm>
#include <limits>

#include "core/error.hpp"
#include "core/machine.hpp"
#include "core/parallel.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {
namespace {

/// The cells of one grid cube. The bits of a corner are its x, y and z.
std::vector<std::vector<int>> cube_pieces(CellType type) {
  switch (type) {
    case CellType::interval:
      return {{0, 1}};
    case CellType::triangle:
      return {{0, 1, 3}, {0, 2, 3}};
    case CellType::quadrilateral:
      return {{0, 1, 3, 2}};
    case CellType::tetrahedron:  // Kuhn's, which Bey's rule refines into smaller ones
      return {{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}};
    case CellType::hexahedron:
      return {{0, 1, 3, 2, 4, 5, 7, 6}};
    case CellType::prism:
      return {{0, 1, 3, 4, 5, 7}, {0, 2, 3, 4, 6, 7}};
    default:
      throw InputError(text("there is no built-in box of ", reference_cell(type).name, " cells"));
  }
}

/// Adds the facets of the latest cell to the groups of the box's sides that they lie in.
void add_side_facets(const ReferenceCell& cell, MeshArrays& arrays) {
  const auto corners = std::span(arrays.cell_vertices).last(cell.vertices.size());
  for (const SubEntity& facet : cell.facets()) {
    std::array<int, 4> key{-1, -1, -1, -1};
    std::ranges::transform(facet.vertices, key.begin(), [&](int i) { return corners[i]; });
    for (int side = 0; side < 2 * cell.dimension; ++side) {
      const bool on_side = std::ranges::all_of(
          key, [&](int v) { return v < 0 || arrays.vertices[v][side / 2] == side % 2; });
      if (on_side) arrays.facet_groups[side].facets.push_back(key);
    }
  }
}

MeshArrays box_arrays(const ReferenceCell& cell, int n) {
  constexpr std::array<std::array<const char*, 6>, 3> side_names{
      {{"left", "right"},
       {"left", "right", "bottom", "top"},
       {"left", "right", "front", "back", "bottom", "top"}}};
  MeshArrays arrays;
  for (int side = 0; side < 2 * cell.dimension; ++side) {
    arrays.facet_groups.push_back({side + 1, side_names[cell.dimension - 1][side], {}});
  }
  const int ny = cell.dimension > 1 ? n : 0;
  const int nz = cell.dimension > 2 ? n : 0;
  std::vector<int> origins;
  for (int k = 0; k <= nz; ++k) {
    for (int j = 0; j <= ny; ++j) {
      for (int i = 0; i <= n; ++i) {
        if (i < n && j < n && k < n) origins.push_back(static_cast<int>(arrays.vertices.size()));
        arrays.vertices.push_back({1.0 * i / n, 1.0 * j / n, 1.0 * k / n});
      }
    }
  }
  const auto pieces = cube_pieces(cell.type);
  for (const int origin : origins) {
    for (const auto& piece : pieces) {
      arrays.cell_types.push_back(cell.type);
      for (const int bits : piece) {
        arrays.cell_vertices.push_back(origin + (bits & 1) +
                                       (n + 1) * ((bits >> 1 & 1) + (n + 1) * (bits >> 2)));
      }
      add_side_facets(cell, arrays);
    }
  }
  return arrays;
}

}  // namespace

Mesh Mesh::box(MPI_Comm comm, CellType type, int cells) {
  if (cells < 1) throw InputError(text("a box needs at least one cell a side, not ", cells));
  const ReferenceCell& cell = reference_cell(type);
  const double count =
      static_cast<double>(cube_pieces(type).size()) * std::pow(cells, cell.dimension);
  const bool builds = rank_of(comm) == 0;
  require_memory(comm, builds ? 300 * count : 0, text("a box of ", cells, " cells a side"));
  if (count > std::numeric_limits<int>::max() / 8.0) {
    throw InputError("the box has too many cells for one rank; refine a smaller one instead");
  }
  return distribute(comm, builds ? box_arrays(cell, cells) : MeshArrays());
}

}  // namespace terrace
