#include "mesh/patches.hpp"

#include <algorithm>
#include <unordered_map>

#include "core/algorithms.hpp"
#include "mesh/entities.hpp"

namespace terrace {

Patches::Patches(const MeshData& mesh)
    : comm_(mesh.comm), exported_(rank_count(comm_)), cells_(cells_alone(mesh)) {
  if (mesh.periodic()) {
    throw InputError("transfers that solve problems on patches do not serve a periodic mesh");
  }
  cells_.comm = MPI_COMM_SELF;
  cells_.curved = false;
  cells_.boundary = mesh.boundary;
  const auto vertex_count = static_cast<int>(mesh.vertices.size());
  find_stars(vertex_count);
  const Entities vertices(mesh, 0);
  for (const Entities::Link& link : vertices.links()) {
    std::ranges::copy(star(link.entity), std::back_inserter(exported_[link.rank]));
  }
  for (std::vector<int>& cells : exported_) sort_unique(cells);
  add_ghosts(mesh);
  if (cells_.cell_count() > mesh.cell_count()) find_stars(vertex_count);
}

void Patches::find_stars(int vertex_count) {
  std::vector<std::size_t>& starts = stars_.starts;
  starts.assign(vertex_count + 1, 0);
  for (const int vertex : cells_.cell_vertices) {
    if (vertex < vertex_count) ++starts[vertex];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  stars_.items.resize(starts.back());
  for (int cell = cells_.cell_count() - 1; cell >= 0; --cell) {
    for (const int vertex : cells_.vertices_of(cell)) {
      if (vertex < vertex_count) stars_.items[--starts[vertex]] = cell;
    }
  }
}

void Patches::add_ghosts(const MeshData& mesh) {
  struct Ghost {
    std::array<GlobalIndex, 4> numbers;
    std::array<Point, 4> corners;
    unsigned boundary_facets;
  };
  std::vector<unsigned> boundary_facets(mesh.cell_count());
  for (const auto [cell, facet] : mesh.boundary) boundary_facets[cell] |= 1U << facet;
  ByRank<Ghost> outgoing(exported_.size());
  for (std::size_t rank = 0; rank < exported_.size(); ++rank) {
    for (const int cell : exported_[rank]) {
      Ghost& ghost = outgoing[rank].emplace_back(Ghost{{}, {}, boundary_facets[cell]});
      for (int i = 0; i <= mesh.dimension; ++i) {
        ghost.numbers[i] = mesh.vertex_numbers[mesh.vertices_of(cell)[i]];
        ghost.corners[i] = mesh.vertices[mesh.vertices_of(cell)[i]];
      }
    }
  }
  // A ghost's vertex that this rank has too is a shared one.
  std::unordered_map<GlobalIndex, int> known;
  for (int v = 0; v < mesh.vertex_shared.size(); ++v) {
    if (mesh.vertex_shared[v] != 0) known.emplace(mesh.vertex_numbers[v], v);
  }
  std::vector<int> corners(mesh.dimension + 1);
  for (const Ghost& ghost : joined(exchange(comm_, std::move(outgoing)))) {
    for (int i = 0; i <= mesh.dimension; ++i) {
      const auto [entry, is_new] = known.emplace(ghost.numbers[i], cells_.vertices.size());
      corners[i] = entry->second;
      if ((ghost.boundary_facets >> i & 1) != 0)
        cells_.boundary.push_back({cells_.cell_count(), i});
      if (!is_new) continue;
      cells_.vertices.push_back(ghost.corners[i]);
      cells_.vertex_numbers.push_back(ghost.numbers[i]);
    }
    cells_.add_cell(mesh.types.front(), corners);
  }
}

}  // namespace terrace
