#include "mesh/mesh_data.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mesh/entities.hpp"

namespace terrace {
namespace {

/// Counts each facet once, though an interior one is listed from two cells.
GlobalIndex count_facets(const MeshData& mesh, std::vector<CellFacet> facets) {
  if (mesh.periodic()) {
    const Entities entities(mesh, mesh.dimension - 1, Seams::open);
    std::vector<char> listed(entities.size());
    for (const CellFacet facet : facets) listed[entities.of(facet)] = 1;
    GlobalIndex count = 0;
    for (int i = 0; i < entities.size(); ++i) count += entities.owned(i) ? listed[i] : 0;
    return global_sum(mesh.comm, count);
  }
  std::vector<CellFacet> boundary = mesh.boundary;
  std::ranges::sort(boundary);
  const auto outer = std::ranges::count_if(
      facets, [&](CellFacet facet) { return std::ranges::binary_search(boundary, facet); });
  return global_sum<GlobalIndex>(mesh.comm, std::ssize(facets) + outer) / 2;
}

}  // namespace

CellGeometry MeshData::geometry(int cell) const {
  std::array<Point, max_cell_nodes> nodes;
  std::array<GlobalIndex, max_cell_vertices> numbers;
  std::size_t corners = 0;
  for (const int vertex : vertices_of(cell)) {
    nodes[corners] = vertices[vertex];
    numbers[corners++] = vertex_numbers[vertex];
  }
  const std::size_t count = curved ? reference(cell).second_order_sites.size() : corners;
  for (std::size_t i = corners; i < count; ++i) {
    nodes[i] = second_order_nodes[static_cast<std::size_t>(cell) * node_stride + i - corners];
  }
  return {cell_types[cell], {nodes.data(), count}, {numbers.data(), corners}, cell};
}

double MeshData::global_measure() const {
  double sum = 0;
  for (int cell = 0; cell < cell_count(); ++cell) sum += geometry(cell).measure();
  return global_sum(comm, sum);
}

Box MeshData::global_bounds() const {
  Box box = bounding_box(vertices);
  reduce_each<double>(comm, box.low, MPI_MIN);
  reduce_each<double>(comm, box.high, MPI_MAX);
  return box;
}

GlobalIndex MeshData::vertex_number_end() const {
  return global_max(comm, vertex_numbers.empty() ? 0 : std::ranges::max(vertex_numbers) + 1);
}

const Group& MeshData::group(int group_dimension, std::string_view label) const {
  const Group* by_number = nullptr;
  std::string choices;
  for (const Group& candidate : groups) {
    if (candidate.dimension != group_dimension) continue;
    if (!label.empty() && candidate.name == label) return candidate;
    if (std::to_string(candidate.number) == label) by_number = &candidate;
    choices += text(choices.empty() ? "" : ", ", candidate.label());
    if (!candidate.name.empty()) choices += text(" (", candidate.number, ")");
  }
  if (by_number != nullptr) return *by_number;
  if (groups.empty()) choices = "none (Gmsh drops them with -save_all in -format msh22)";
  throw InputError(text("the mesh has no ", group_dimension == dimension ? "cell" : "boundary",
                        " group '", label, "'; it has ", choices.empty() ? "none" : choices));
}

void MeshData::set_types(std::vector<CellType> cell_types_on_any_rank) {
  types = std::move(cell_types_on_any_rank);
  for (const CellType type : types) {
    const ReferenceCell& cell = reference_cell(type);
    dimension = cell.dimension;
    vertex_stride = std::max(vertex_stride, cell.vertex_count());
    const int further = static_cast<int>(cell.second_order_sites.size()) - cell.vertex_count();
    if (curved) node_stride = std::max(node_stride, further);
  }
}

void MeshData::add_cell(CellType type, std::span<const int> corners,
                        std::span<const Point> further_nodes) {
  cell_types.push_back(type);
  cell_vertices.insert(cell_vertices.end(), corners.begin(), corners.end());
  cell_vertices.resize(cell_types.size() * vertex_stride, -1);
  if (!curved) return;
  second_order_nodes.insert(second_order_nodes.end(), further_nodes.begin(), further_nodes.end());
  second_order_nodes.resize(cell_types.size() * node_stride);
}

MeshData empty_like(const MeshData& mesh) {
  MeshData empty{.comm = mesh.comm,
                 .curved = mesh.curved,
                 .periods = mesh.periods,
                 .projection = mesh.projection};
  empty.set_types(mesh.types);
  return empty;
}

MeshData cells_alone(const MeshData& mesh) {
  MeshData cells = empty_like(mesh);
  cells.vertices = mesh.vertices;
  cells.vertex_numbers = mesh.vertex_numbers;
  cells.cell_types = mesh.cell_types;
  cells.cell_vertices = mesh.cell_vertices;
  cells.second_order_nodes = mesh.second_order_nodes;
  return cells;
}

CellError::CellError(int cell, const std::string& problem)
    : InputError(text("cell ", cell, " ", problem)), cell_(cell), problem_(problem) {}

MPI_Comm Mesh::comm() const { return data_->comm; }
int Mesh::dimension() const { return data_->dimension; }
int Mesh::local_cells() const { return data_->cell_count(); }

MeshSummary Mesh::summary() const {
  const MeshData& mesh = data();
  MeshSummary summary;
  summary.dimension = mesh.dimension;
  summary.cells = global_sum<GlobalIndex>(mesh.comm, mesh.cell_count());
  summary.vertices = global_sum<GlobalIndex>(mesh.comm, Entities(mesh, 0).owned_count());
  summary.boundary_facets = global_sum<GlobalIndex>(mesh.comm, std::ssize(mesh.boundary));
  summary.measure = mesh.global_measure();
  for (const Group& group : mesh.groups) {
    const GlobalIndex size = group.dimension == mesh.dimension
                                 ? global_sum<GlobalIndex>(mesh.comm, std::ssize(group.cells))
                                 : count_facets(mesh, group.facets);
    summary.groups.push_back({group.dimension, group.number, group.name, size});
  }
  return summary;
}

}  // namespace terrace
