#include <limits>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "mesh/contacts.hpp"
#include "mesh/validation.hpp"

namespace terrace {
namespace {

/// Runs local checks. On one rank a CellError keeps its type.
void check_on_all_ranks(MPI_Comm comm, const std::function<void()>& checks) {
  if (rank_count(comm) == 1) return checks();
  collectively(comm, checks);
}

std::vector<CellType> types_on_any_rank(MPI_Comm comm, std::span<const CellType> cell_types) {
  int mask = 0;
  for (const CellType type : cell_types) mask |= 1 << static_cast<int>(type);
  mask = global_reduce(comm, mask, MPI_BOR);
  std::vector<CellType> types;
  for (int i = 0; i < cell_type_count; ++i) {
    if ((mask >> i & 1) != 0) types.push_back(static_cast<CellType>(i));
  }
  if (types.empty()) throw InputError("the mesh has no cells");
  if (reference_cell(types.front()).dimension != reference_cell(types.back()).dimension) {
    throw InputError("the ranks' cells differ in dimension");
  }
  return types;
}

/// Where each cell's vertices and second-order nodes begin in the arrays.
std::vector<std::array<std::size_t, 2>> cell_starts(const MeshArrays& arrays) {
  std::vector<std::array<std::size_t, 2>> starts(1);
  starts.reserve(arrays.cell_types.size() + 1);
  const bool curved = !arrays.second_order_nodes.empty();
  for (const CellType type : arrays.cell_types) {
    const ReferenceCell& cell = reference_cell(type);
    const std::size_t further = curved ? cell.second_order_sites.size() - cell.vertices.size() : 0;
    starts.push_back({starts.back()[0] + cell.vertices.size(), starts.back()[1] + further});
  }
  return starts;
}

std::vector<int> cells_in_space_filling_order(const MeshArrays& arrays) {
  std::vector<Point> centres;
  centres.reserve(arrays.cell_types.size());
  const int* vertex = arrays.cell_vertices.data();
  for (const CellType type : arrays.cell_types) {
    const int count = reference_cell(type).vertex_count();
    Point sum{};
    for (int i = 0; i < count; ++i) sum += arrays.vertices[*vertex++];
    centres.push_back((1.0 / count) * sum);
  }
  return space_filling_order(centres);
}

/// Copies the cells to their places. A mesher lists them in no order of place, so
/// each loop here and in copy_vertices is short enough for its cache misses to overlap.
void copy_cells(const MeshArrays& arrays, std::span<const int> places, MeshData& mesh) {
  const auto starts = cell_starts(arrays);
  mesh.cell_types.resize(places.size());
  mesh.cell_vertices.assign(places.size() * mesh.vertex_stride, -1);
  mesh.second_order_nodes.resize(places.size() * mesh.node_stride);
  for (std::size_t input = 0; input < places.size(); ++input) {
    const std::size_t cell = places[input];
    mesh.cell_types[cell] = arrays.cell_types[input];
    const auto [first_vertex, first_node] = starts[input];
    const auto [end_vertex, end_node] = starts[input + 1];
    for (std::size_t i = 0; i < end_vertex - first_vertex; ++i) {
      mesh.cell_vertices[cell * mesh.vertex_stride + i] = arrays.cell_vertices[first_vertex + i];
    }
    for (std::size_t i = 0; i < end_node - first_node; ++i) {
      mesh.second_order_nodes[cell * mesh.node_stride + i] =
          arrays.second_order_nodes[first_node + i];
    }
  }
}

/// Copies the vertices as the cells meet them. Returns each input vertex's new index, or -1.
std::vector<int> copy_vertices(const MeshArrays& arrays, MeshData& mesh) {
  std::vector<int> new_vertices(arrays.vertices.size(), -1);
  int count = 0;
  for (int& vertex : mesh.cell_vertices) {
    if (vertex < 0) continue;
    if (new_vertices[vertex] < 0) new_vertices[vertex] = count++;
    vertex = new_vertices[vertex];
  }
  mesh.vertices.resize(count);
  for (std::size_t input = 0; input < new_vertices.size(); ++input) {
    if (new_vertices[input] >= 0) mesh.vertices[new_vertices[input]] = arrays.vertices[input];
  }
  return new_vertices;
}

void number_vertices(const MeshArrays& arrays, std::span<const int> new_vertices, MeshData& mesh) {
  mesh.vertex_numbers.resize(mesh.vertices.size());
  GlobalIndex next = sum_before(mesh.comm, std::ssize(mesh.vertices));
  for (std::size_t i = 0; i < new_vertices.size(); ++i) {
    if (new_vertices[i] < 0) continue;
    mesh.vertex_numbers[new_vertices[i]] =
        arrays.vertex_numbers.empty() ? next++ : arrays.vertex_numbers[i];
  }
  find_shared_vertices(mesh);
}

/// Zeroes the coordinates beyond the mesh's dimension, which must be constant.
void flatten(MeshData& mesh) {
  const Box bounds = mesh.global_bounds();
  const Point extent = bounds.high - bounds.low;
  for (int d = mesh.dimension; d < 3; ++d) {
    if (extent[d] > 1e-6 * norm(extent)) {
      throw InputError(text("the cells have dimension ", mesh.dimension, ", but their ", "xyz"[d],
                            " varies; surfaces and curves in space are not supported"));
    }
    for (Point& vertex : mesh.vertices) vertex[d] = 0;
    for (Point& node : mesh.second_order_nodes) node[d] = 0;
  }
}

/// This rank's cells' facets for which `selected` holds.
template <class Predicate>
std::vector<CellFacet> select_facets(const MeshData& mesh, const Entities& facets,
                                     Predicate selected) {
  std::vector<CellFacet> result;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const int count = static_cast<int>(mesh.reference(cell).facets().size());
    for (int local = 0; local < count; ++local) {
      if (selected(facets.of(cell, local))) result.push_back({cell, local});
    }
  }
  return result;
}

void find_boundary(const Entities& facets, const std::vector<bool>& mirrored, MeshData& mesh) {
  std::vector<int> cell_counts(facets.size(), 0);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const int count = static_cast<int>(mesh.reference(cell).facets().size());
    for (int local = 0; local < count; ++local) ++cell_counts[facets.of(cell, local)];
  }
  facets.combine(cell_counts, std::plus<>());
  check_on_all_ranks(mesh.comm, [&] { validate_facets(mesh, facets, cell_counts, mirrored); });
  mesh.boundary = select_facets(mesh, facets, [&](int facet) { return cell_counts[facet] == 1; });
}

/// The indices lie below `end`. If they are many of those, marking them is cheaper than sorting.
void sort_without_repeats(std::vector<int>& indices, int end) {
  if (std::ssize(indices) < end / 32) return sort_unique(indices);
  std::vector<bool> listed(end);
  for (const int index : std::exchange(indices, {})) listed[index] = true;
  for (int index = 0; index < end; ++index) {
    if (listed[index]) indices.push_back(index);
  }
}

void copy_cell_groups(const MeshArrays& arrays, std::span<const int> new_cells, MeshData& mesh) {
  for (const auto& input : arrays.cell_groups) {
    std::vector<int> cells;
    for (const int cell : input.cells) cells.push_back(new_cells[cell]);
    sort_without_repeats(cells, mesh.cell_count());
    mesh.groups.push_back({mesh.dimension, input.number, input.name, std::move(cells), {}});
  }
}

/// A listed facet that no cell has is left out, as files often carry such leftovers. Returns the
/// groups that have one.
std::string copy_facet_groups(const MeshArrays& arrays, std::span<const int> new_vertices,
                              const Entities& facets, MeshData& mesh) {
  const auto find = [&](Entities::Key key) {
    for (int& vertex : key) {
      if (vertex >= 0 && (vertex = new_vertices[vertex]) < 0) return -1;
    }
    return facets.find(key);
  };
  std::vector<std::vector<int>> members;
  std::string with_leftovers;
  std::vector<char> grouped(facets.size(), 0);
  for (const auto& input : arrays.facet_groups) {
    members.emplace_back();
    for (const auto& key : input.facets) {
      if (const int facet = find(key); facet >= 0) members.back().push_back(facet);
    }
    for (const int facet : members.back()) grouped[facet] = 1;
    if (members.back().size() == input.facets.size()) continue;
    with_leftovers +=
        text(with_leftovers.empty() ? "" : ", ", Group{0, input.number, input.name}.label());
  }
  facets.take_largest(grouped);
  const auto candidates = select_facets(mesh, facets, [&](int facet) { return grouped[facet]; });

  std::vector<char> marked(facets.size(), 0);
  for (std::size_t g = 0; g < members.size(); ++g) {
    for (const int facet : members[g]) marked[facet] = 1;
    facets.take_largest(marked);
    Group group{mesh.dimension - 1, arrays.facet_groups[g].number, arrays.facet_groups[g].name};
    for (const CellFacet facet : candidates) {
      if (marked[facets.of(facet)] != 0) group.facets.push_back(facet);
    }
    for (const CellFacet facet : group.facets) marked[facets.of(facet)] = 0;
    mesh.groups.push_back(std::move(group));
  }
  return with_leftovers;
}

MeshData build(MPI_Comm comm, const MeshArrays& arrays, std::vector<int> cell_order,
               std::vector<std::string>* notices) {
  MeshData mesh;
  mesh.comm = comm;
  mesh.curved = global_any(comm, !arrays.second_order_nodes.empty());
  mesh.set_types(types_on_any_rank(comm, arrays.cell_types));
  mesh.input_cells = std::move(cell_order);
  std::vector<int> new_cells(mesh.input_cells.size());
  for (int cell = 0; cell < new_cells.size(); ++cell) new_cells[mesh.input_cells[cell]] = cell;
  copy_cells(arrays, new_cells, mesh);
  const std::vector<int> new_vertices = copy_vertices(arrays, mesh);
  number_vertices(arrays, new_vertices, mesh);
  flatten(mesh);
  std::vector<bool> mirrored;
  check_on_all_ranks(comm, [&] { mirrored = validate_shapes(mesh); });
  const Entities facets(mesh, mesh.dimension - 1);
  find_boundary(facets, mirrored, mesh);
  copy_cell_groups(arrays, new_cells, mesh);
  const std::string with_leftovers = copy_facet_groups(arrays, new_vertices, facets, mesh);
  if (notices == nullptr) return mesh;
  // A rank may list facets that only another rank has.
  if (!with_leftovers.empty() && rank_count(comm) == 1) {
    notices->push_back(
        "facets that belong to no cell are left out of these groups: " + with_leftovers +
        "; either cells are missing, or the facets must be embedded, in Gmsh with "
        "BooleanFragments");
  }
  if (auto contact = describe_unmatched_contact(mesh)) notices->push_back(std::move(*contact));
  return mesh;
}

}  // namespace

MeshData whole_mesh(MeshArrays arrays, std::vector<std::string>* notices) {
  arrays.vertex_numbers.clear();
  validate_arrays(arrays);
  return build(PETSC_COMM_SELF, arrays, cells_in_space_filling_order(arrays), notices);
}

Mesh Mesh::distribute(MPI_Comm comm, MeshArrays arrays) {
  MeshData whole;
  std::vector<std::string> notices;
  check_on_all_ranks(comm, [&] {
    if (rank_of(comm) == 0) whole = whole_mesh(std::move(arrays), &notices);
  });
  for (const std::string& message : notices) notice(comm, message);
  return scatter_mesh(comm, std::move(whole));
}

Mesh Mesh::from_parts(MPI_Comm comm, const MeshArrays& arrays) {
  check_on_all_ranks(comm, [&] { validate_arrays(arrays); });
  const auto differs = [&](GlobalIndex n) { return global_min(comm, n) != global_max(comm, n); };
  if (differs(std::ssize(arrays.cell_groups)) || differs(std::ssize(arrays.facet_groups))) {
    throw InputError("every rank must list the same groups of the mesh, even if they are empty");
  }
  const auto some_but_not_all = [&](bool has) {
    return global_any(comm, has) && global_any(comm, !has && !arrays.cell_types.empty());
  };
  if (some_but_not_all(!arrays.second_order_nodes.empty()) ||
      some_but_not_all(!arrays.vertex_numbers.empty())) {
    throw InputError("only some ranks gave the mesh's vertex numbers or second-order nodes");
  }
  std::vector<int> order(arrays.cell_types.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::string> notices;
  Mesh mesh(std::make_shared<MeshData>(build(comm, arrays, std::move(order), &notices)));
  const bool ranks_are_apart =
      rank_count(comm) > 1 && !global_any(comm, !arrays.vertex_numbers.empty());
  for (const std::string& message : notices) {
    notice(comm,
           message + (ranks_are_apart ? "; to join the ranks' parts, give vertex numbers" : ""));
  }
  return mesh;
}

}  // namespace terrace
