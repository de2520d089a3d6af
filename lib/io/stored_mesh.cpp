#include "io/stored_mesh.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "core/noise.hpp"
#include "io/second_order.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace {
namespace {

using Elements = StoredMesh::Elements;

int vertex_count(CellType type) { return reference_cell(type).vertex_count(); }

/// Where each element's nodes start.
std::vector<std::size_t> node_offsets(const Elements& elements) {
  std::vector<std::size_t> offsets{0};
  offsets.reserve(elements.types.size() + 1);
  for (const int count : elements.node_counts) offsets.push_back(offsets.back() + count);
  return offsets;
}

/// For each element the first one with the same vertices. Gmsh 2 repeats a cell for each group.
std::vector<int> first_copies(const Elements& elements, std::span<const std::size_t> offsets) {
  const auto vertices = [&](int e) {
    return std::span(elements.nodes).subspan(offsets[e], vertex_count(elements.types[e]));
  };
  const auto count = static_cast<int>(elements.types.size());
  const std::size_t slots = std::bit_ceil(2 * elements.types.size());
  const int shift = 64 - std::countr_zero(slots);
  std::vector<std::uint32_t> tags(count);
  std::vector<std::uint32_t> homes(count);
  for (int e = 0; e < count; ++e) {
    std::uint64_t hash = 0;
    for (const int vertex : vertices(e)) hash += index_hash(vertex);
    homes[e] = hash >> shift;
    tags[e] = hash;
  }
  struct Slot {
    std::uint32_t tag;
    int element_plus_one;
  };
  Buffer<Slot> table(slots);
  std::vector<int> first(count);
  constexpr int lookahead = 16;
  for (int e = 0; e < count; ++e) {
    if (e < count - lookahead) __builtin_prefetch(&table[homes[e + lookahead]]);
    std::size_t s = homes[e];
    while (table[s].element_plus_one != 0 &&
           (table[s].tag != tags[e] ||
            !std::ranges::is_permutation(vertices(e), vertices(table[s].element_plus_one - 1)))) {
      s = (s + 1) & (slots - 1);
    }
    if (table[s].element_plus_one == 0) table[s] = {tags[e], e + 1};
    first[e] = table[s].element_plus_one - 1;
  }
  return first;
}

/// Fills in the cells and their groups.
void take_cells(StoredMesh& mesh, const Elements& elements, ImportedMesh& imported) {
  MeshArrays& arrays = imported.arrays;
  const std::vector<std::size_t> offsets = node_offsets(elements);
  std::vector<int> cell_of = first_copies(elements, offsets);
  const bool has_more_nodes =
      !std::ranges::equal(elements.node_counts, elements.types, {}, {}, vertex_count);
  bool is_curved = false;
  arrays.cell_vertices.reserve(elements.nodes.size());
  imported.elements.reserve(cell_of.size());
  for (int e = 0; e < cell_of.size(); ++e) {
    if (cell_of[e] < e) {
      cell_of[e] = cell_of[cell_of[e]];
      continue;
    }
    cell_of[e] = static_cast<int>(imported.elements.size());
    imported.elements.push_back(e);
    const CellType type = arrays.cell_types.emplace_back(elements.types[e]);
    const auto nodes = std::span(elements.nodes).subspan(offsets[e], elements.node_counts[e]);
    for (const int vertex : nodes.first(vertex_count(type))) arrays.cell_vertices.push_back(vertex);
    if (has_more_nodes) {
      is_curved |= append_second_order_nodes(type, nodes, mesh.nodes, arrays.second_order_nodes);
    }
  }
  if (is_curved && std::ranges::count(arrays.cell_types, CellType::pyramid) > 0) {
    mesh.notices.push_back(mesh.path + ": a mesh with pyramids is taken as straight");
    is_curved = false;
  }
  if (!is_curved) arrays.second_order_nodes = std::vector<Point>();
  for (const auto& [number, group] : elements.groups) {
    if (group.elements.empty()) continue;
    std::vector<bool> is_member(imported.elements.size());
    std::vector<int> cells;
    for (const int e : group.elements) {
      if (!is_member[cell_of[e]]) cells.push_back(cell_of[e]);
      is_member[cell_of[e]] = true;
    }
    arrays.cell_groups.push_back({number, as_utf8(group.name), std::move(cells)});
  }
  imported.cells = std::move(cell_of);
}

std::vector<MeshArrays::FacetGroup> facet_groups(const Elements& elements) {
  const std::vector<std::size_t> offsets = node_offsets(elements);
  std::vector<MeshArrays::FacetGroup> groups;
  for (const auto& [number, group] : elements.groups) {
    if (group.elements.empty()) continue;
    groups.push_back({number, as_utf8(group.name), {}});
    for (const int e : group.elements) {
      std::array<int, 4> facet{-1, -1, -1, -1};
      std::copy_n(&elements.nodes[offsets[e]], vertex_count(elements.types[e]), facet.begin());
      groups.back().facets.push_back(facet);
    }
  }
  return groups;
}

std::string advice_to_fill(int dimension) {
  return text("add a Physical ", dimension == 3 ? "Volume" : "Surface", ", and mesh with gmsh -",
              dimension);
}

[[noreturn]] void refuse_boundary(const std::string& place, int dimension) {
  throw InputError(
      text(place, ": the file has only ", dimension == 2 ? "surface" : "line",
           " elements, which bound a domain but do not fill it. Once there is a ",
           "physical group, Gmsh saves only physical groups: ", advice_to_fill(dimension + 1)));
}

}  // namespace

StoredMesh::StoredMesh(const InputFile& file)
    : path(file.path()), describe([&file](std::size_t offset) { return file.place(offset); }) {}

int StoredMesh::add(CellType type, std::span<const int> element_nodes, std::size_t place,
                    std::span<const int> groups) {
  Elements& list = elements[reference_cell(type).dimension];
  constexpr std::size_t limit = std::numeric_limits<int>::max();
  if (std::max(list.nodes.size() + element_nodes.size(), nodes.size()) > limit) {
    throw InputError(text(describe(place), ": the cells of a file can have ", limit,
                          " nodes in all; read a coarser mesh and refine it"));
  }
  const auto index = static_cast<int>(list.types.size());
  list.types.push_back(type);
  list.nodes.insert(list.nodes.end(), element_nodes.begin(), element_nodes.end());
  list.node_counts.push_back(element_nodes.size());
  list.places.push_back(place);
  for (const int group : groups) list.groups[group].elements.push_back(index);
  return index;
}

void StoredMesh::add_interpolated_nodes(const DenseMatrix& weights, std::span<const int> from,
                                        std::vector<int>& indices) {
  // Differences keep their digits far from the origin.
  const Point origin = nodes[from[0]];
  for (int row = 0; row < weights.rows(); ++row) {
    Point offset{};
    for (int k = 0; k < from.size(); ++k) offset += weights(row, k) * (nodes[from[k]] - origin);
    indices.push_back(static_cast<int>(nodes.size()));
    nodes.push_back(origin + offset);
  }
}

int StoredMesh::dimension() const {
  int highest = 3;
  while (highest > 0 && elements[highest].types.empty()) --highest;
  return highest;
}

ImportedMesh import_mesh(StoredMesh& mesh) {
  const int dimension = mesh.dimension();
  if (dimension == 0) {
    throw InputError(text(mesh.describe(std::string::npos), ": the file has no cells. ",
                          "Gmsh saves only physical groups, once there is one"));
  }
  Elements cells = std::move(mesh.elements[dimension]);
  ImportedMesh imported;
  const std::optional<Axes> axes = find_axes(mesh.nodes, cells.nodes, dimension);
  if (!axes) refuse_boundary(mesh.describe(cells.places[0]), dimension);
  if (dimension < mesh.model_dimension) {
    mesh.notices.push_back(text(mesh.path, ": the geometry has dimension ", mesh.model_dimension,
                                ", but the cells in the file have dimension ", dimension,
                                "; if you meant the whole, ",
                                advice_to_fill(mesh.model_dimension)));
  }
  imported.axes = *axes;
  if (dimension < 3) {
    for (Point& node : mesh.nodes) node = coordinates_along(*axes, node);
    if (is_turned(*axes, dimension)) {
      mesh.notices.push_back(text(mesh.path, ": the mesh was turned into the ",
                                  dimension == 2 ? "xy plane" : "x axis", "; x now runs along ",
                                  to_string((*axes)[0]),
                                  dimension == 2 ? " and y along " + to_string((*axes)[1]) : ""));
    }
  }
  take_cells(mesh, cells, imported);
  imported.arrays.facet_groups = facet_groups(mesh.elements[dimension - 1]);
  imported.arrays.vertices = std::move(mesh.nodes);
  imported.places = std::move(cells.places);
  return imported;
}

}  // namespace terrace
