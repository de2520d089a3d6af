#include "mesh/partition.hpp"

#include <metis.h>

#include <unordered_map>

#include "core/error.hpp"
#include "mesh/entities.hpp"

namespace terrace {
namespace {

struct Graph {
  std::vector<idx_t> starts{0};
  std::vector<idx_t> neighbours;
};

/// Cells are joined where they share a facet.
Graph dual_graph(const MeshData& mesh) {
  const Entities facets(mesh, mesh.dimension - 1);
  // With two cells at most, the sum of their indices (plus one) gives each the other.
  std::vector<std::int64_t> sums(facets.size(), 0);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (int i = 0; i < mesh.reference(cell).facets().size(); ++i) {
      sums[facets.of(cell, i)] += cell + 1;
    }
  }
  Graph graph;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (int i = 0; i < mesh.reference(cell).facets().size(); ++i) {
      const std::int64_t other = sums[facets.of(cell, i)] - (cell + 1) - 1;
      // In a narrow periodic mesh, a cell may meet another twice, or itself.
      const auto known = std::span(graph.neighbours).subspan(graph.starts.back());
      if (other < 0 || other == cell || std::ranges::count(known, other) > 0) continue;
      graph.neighbours.push_back(static_cast<idx_t>(other));
    }
    graph.starts.push_back(static_cast<idx_t>(graph.neighbours.size()));
  }
  return graph;
}

struct CellRecord {
  CellType type;
  int input_cell;
  std::array<int, max_cell_vertices> corners;  // among the vertices sent along
};

struct VertexRecord {
  GlobalIndex number;
  Point position;
};

/// Moves cells, and whatever refers to them.
class Migration {
 public:
  Migration(const MeshData& mesh, std::span<const int> destinations)
      : mesh_(mesh), destinations_(destinations), cells_(rank_count(mesh.comm)) {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      positions_.push_back(static_cast<int>(cells_[destinations[cell]].size()));
      cells_[destinations[cell]].push_back(cell);
    }
  }

  void move_cells(MeshData& target) {
    ByRank<CellRecord> cells(cells_.size());
    ByRank<VertexRecord> vertices(cells_.size());
    ByRank<Point> nodes(cells_.size());
    std::vector<std::pair<int, int>> sent(mesh_.vertices.size(), {-1, 0});  // to whom, and where
    for (int rank = 0; rank < cells_.size(); ++rank) {
      for (const int cell : cells_[rank]) {
        CellRecord record{mesh_.cell_types[cell],
                          mesh_.input_cells.empty() ? -1 : mesh_.input_cells[cell]};
        std::ranges::transform(mesh_.vertices_of(cell), record.corners.begin(), [&](int vertex) {
          if (sent[vertex].first != rank) {
            sent[vertex] = {rank, static_cast<int>(vertices[rank].size())};
            vertices[rank].push_back({mesh_.vertex_numbers[vertex], mesh_.vertices[vertex]});
          }
          return sent[vertex].second;
        });
        cells[rank].push_back(record);
        const auto first =
            mesh_.second_order_nodes.begin() + std::ptrdiff_t{cell} * mesh_.node_stride;
        nodes[rank].insert(nodes[rank].end(), first, first + mesh_.node_stride);
      }
    }
    cells = exchange(mesh_.comm, std::move(cells));
    vertices = exchange(mesh_.comm, std::move(vertices));
    nodes = exchange(mesh_.comm, std::move(nodes));
    for (int rank = 0; rank < cells.size(); ++rank) {
      receive(cells[rank], vertices[rank], nodes[rank], target);
    }
  }

  [[nodiscard]] std::vector<CellFacet> move(std::span<const CellFacet> facets) const {
    ByRank<CellFacet> outgoing(cells_.size());
    for (const auto [cell, facet] : facets) {
      outgoing[destinations_[cell]].push_back({positions_[cell], facet});
    }
    const ByRank<CellFacet> incoming = exchange(mesh_.comm, std::move(outgoing));
    std::vector<CellFacet> result;
    for (int rank = 0; rank < incoming.size(); ++rank) {
      for (const auto [cell, facet] : incoming[rank]) {
        result.push_back({first_cells_[rank] + cell, facet});
      }
    }
    return result;
  }

  [[nodiscard]] std::vector<int> move(std::span<const int> cells) const {
    std::vector<CellFacet> tagged;
    for (const int cell : cells) tagged.push_back({cell, 0});
    std::vector<int> result;
    for (const CellFacet moved : move(tagged)) result.push_back(moved.cell);
    return result;
  }

 private:
  void receive(std::span<const CellRecord> cells, std::span<const VertexRecord> vertices,
               std::span<const Point> nodes, MeshData& target) {
    first_cells_.push_back(target.cell_count());
    std::vector<int> indices;
    for (const auto& [number, position] : vertices) {
      const auto [entry, is_new] = known_.emplace(number, static_cast<int>(known_.size()));
      indices.push_back(entry->second);
      if (!is_new) continue;
      target.vertices.push_back(position);
      target.vertex_numbers.push_back(number);
    }
    for (CellRecord record : cells) {
      const auto corners =
          std::span(record.corners).first(reference_cell(record.type).vertices.size());
      for (int& corner : corners) corner = indices[corner];
      target.add_cell(record.type, corners, nodes.first(target.node_stride));
      nodes = nodes.subspan(target.node_stride);
      if (record.input_cell >= 0) target.input_cells.push_back(record.input_cell);
    }
  }

  const MeshData& mesh_;
  std::span<const int> destinations_;
  ByRank<int> cells_;
  std::vector<int> positions_;    // of each cell in the message to its new rank
  std::vector<int> first_cells_;  // of each sender's cells in the target
  std::unordered_map<GlobalIndex, int> known_;
};

/// Gives every rank what all ranks of a mesh must agree on.
void broadcast_outline(MPI_Comm comm, MeshData& mesh) {
  mesh.comm = comm;
  mesh.curved = global_any(comm, mesh.curved);
  std::vector<CellType> types = mesh.types;
  broadcast(comm, types);
  mesh.set_types(types);
  broadcast(comm, mesh.periods);
  mesh.groups.resize(global_max<GlobalIndex>(comm, std::ssize(mesh.groups)));
  for (Group& group : mesh.groups) {
    MPI_Bcast(&group.dimension, 1, MPI_INT, 0, comm);
    MPI_Bcast(&group.number, 1, MPI_INT, 0, comm);
    broadcast(comm, group.name);
  }
}

}  // namespace

std::vector<int> partition_cells(const MeshData& whole, int parts) {
  idx_t cells = whole.cell_count();
  std::vector<idx_t> result(cells);
  Graph graph = dual_graph(whole);
  if (parts == 1 || cells < 16 * parts || graph.neighbours.empty()) {
    // METIS balances so few cells badly; their order already keeps neighbours together.
    for (idx_t i = 0; i < cells; ++i)
      result[i] = static_cast<idx_t>(std::int64_t{i} * parts / cells);
  } else {
    idx_t constraints = 1;
    idx_t part_count = parts;
    idx_t cut = 0;
    // Bisection balances to 0.1 % by default and the k-way method to 3 %, but that scales better.
    const auto method = parts <= 8 ? METIS_PartGraphRecursive : METIS_PartGraphKway;
    if (method(&cells, &constraints, graph.starts.data(), graph.neighbours.data(), nullptr, nullptr,
               nullptr, &part_count, nullptr, nullptr, nullptr, &cut, result.data()) != METIS_OK) {
      throw Error("METIS failed to partition the mesh");
    }
  }
  return {result.begin(), result.end()};
}

MeshData migrate(const MeshData& mesh, std::span<const int> destinations) {
  MeshData moved = empty_like(mesh);
  moved.bey_ordered = mesh.bey_ordered;
  Migration migration(mesh, destinations);
  migration.move_cells(moved);
  moved.boundary = migration.move(mesh.boundary);
  for (const Group& group : mesh.groups) {
    moved.groups.push_back({group.dimension, group.number, group.name, migration.move(group.cells),
                            migration.move(group.facets)});
  }
  find_shared_vertices(moved);
  return moved;
}

Mesh balanced_for_refinement(Mesh mesh, int& refinements) {
  MPI_Comm comm = mesh.comm();
  const int ranks = rank_count(comm);
  const auto cells = [&] { return global_sum<GlobalIndex>(comm, mesh.local_cells()); };
  const auto enough = [&] { return cells() >= 32L * ranks; };
  const bool even = 10L * ranks * global_max(comm, mesh.local_cells()) <= 11 * cells();
  if (even || enough() || refinements < 2) return mesh;
  for (; refinements > 1 && !enough(); --refinements) mesh = mesh.refined();
  const GlobalIndex first = sum_before(comm, mesh.local_cells());
  const GlobalIndex total = cells();
  std::vector<int> destinations(mesh.local_cells());
  for (int cell = 0; cell < destinations.size(); ++cell) {
    destinations[cell] = static_cast<int>((first + cell) * ranks / total);
  }
  return Mesh(std::make_shared<MeshData>(migrate(mesh.data(), destinations)));
}

Mesh scatter_mesh(MPI_Comm comm, MeshData whole) {
  if (rank_count(comm) == 1) {
    whole.comm = comm;
    return Mesh(std::make_shared<MeshData>(std::move(whole)));
  }
  std::vector<int> destinations;
  collectively(comm, [&] {
    if (rank_of(comm) == 0) {
      destinations = partition_cells(whole, rank_count(comm));
    } else {
      whole = {};
    }
  });
  broadcast_outline(comm, whole);
  return Mesh(std::make_shared<MeshData>(migrate(whole, destinations)));
}

}  // namespace terrace
