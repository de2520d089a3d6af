#include "mesh/forest.hpp"

#include <algorithm>
#include <bit>
#include <unordered_map>

#include "core/parallel.hpp"
#include "mesh/simplex.hpp"
#include "mesh/subdivision.hpp"

namespace terrace {
namespace {

using Cells = std::vector<std::vector<int>>;

/// A rank may have this many times the mean number of cells before any move.
constexpr double tolerated_imbalance = 1.1;

/// No split edge, one, two opposite ones, or the three of a tetrahedron's face.
Cells green_pattern(const ReferenceCell& cell, unsigned split) {
  std::vector<int> whole(cell.vertices.size());
  std::iota(whole.begin(), whole.end(), 0);
  Cells cells{whole};
  std::vector<int> edges;
  CornerSet ends = 0;
  for (int e = 0; e < cell.entities[1].size(); ++e) {
    if ((split >> e & 1) == 0) continue;
    edges.push_back(e);
    ends |= corner_set(cell.entities[1][e]);
  }
  if (std::popcount(ends) == 2 * edges.size()) {
    for (const int e : edges) {
      for (const std::vector<int>& parent : std::exchange(cells, {})) {
        for (const int end : cell.entities[1][e].vertices) {
          cells.emplace_back(parent)[end] = cell.vertex_count() + e;
        }
      }
    }
    return cells;
  }
  if (cell.dimension < 3 || edges.size() != 3 || std::popcount(ends) != 3) return {};
  // A child at each corner of the face, and one whose corners all moved to the opposite edges.
  cells.assign(4, whole);
  for (const int e : edges) {
    const int midpoint = cell.vertex_count() + e;
    const std::vector<int>& pair = cell.entities[1][e].vertices;
    cells[pair[0]][pair[1]] = cells[pair[1]][pair[0]] = midpoint;
    const int opposite = std::countr_zero(ends & ~corner_set(cell.entities[1][e]));
    cells[std::countr_one(ends)][opposite] = midpoint;
  }
  return cells;
}

std::vector<int> even_destinations(const Forest& forest) {
  MPI_Comm comm = forest.root.comm();
  GlobalIndex cells = 0;
  for (const Forest::Leaf& leaf : forest.leaves) cells += std::ssize(forest.closure(leaf));
  const GlobalIndex total = global_sum(comm, cells);
  const int ranks = rank_count(comm);
  std::vector<int> destinations(forest.leaves.size(), rank_of(comm));
  const auto most = static_cast<double>(global_max(comm, cells) * ranks);
  if (most <= tolerated_imbalance * static_cast<double>(total)) return destinations;
  GlobalIndex before = sum_before(comm, cells);
  for (std::size_t i = 0; i < destinations.size(); ++i) {
    destinations[i] = static_cast<int>(before * ranks / total);
    before += std::ssize(forest.closure(forest.leaves[i]));
  }
  return destinations;
}

}  // namespace

unsigned Forest::split_edges(const Leaf& leaf) const {
  const int corners = root.dimension() + 1;
  unsigned split = 0;
  for (int i = corners; i < max_sites; ++i) split |= leaf.sites[i] >= 0 ? 1U << (i - corners) : 0;
  return split;
}

Point Forest::in_root(const Leaf& leaf, int site) const {
  const int corners = root.dimension() + 1;
  if (site < corners) return leaf.corners[site];
  const std::vector<int>& ends = reference().entities[1][site - corners].vertices;
  return 0.5 * (leaf.corners[ends[0]] + leaf.corners[ends[1]]);
}

const Cells& Forest::closure(const Leaf& leaf) const {
  static const auto patterns = [] {
    std::array<std::vector<Cells>, 4> all;
    for (int n = 1; n <= 3; ++n) {
      const ReferenceCell& cell = reference_cell(simplex_type(n));
      for (unsigned split = 0; split < 1U << cell.entities[1].size(); ++split) {
        all[n].push_back(green_pattern(cell, split));
      }
    }
    return all;
  }();
  return patterns[root.dimension()][split_edges(leaf)];
}

AffineMap Forest::placement(const Leaf& leaf, std::span<const int> sites) const {
  std::array<Point, 4> corners{};
  std::ranges::transform(sites, corners.begin(), [&](int site) { return in_root(leaf, site); });
  return corner_map(reference().type, corners);
}

std::shared_ptr<const Forest> forest_of(const Mesh& mesh) {
  const MeshData& data = mesh.data();
  if (data.forest) return data.forest;
  auto forest = std::make_shared<Forest>(Forest{mesh});
  for (std::size_t v = 0; v < data.vertices.size(); ++v) {
    forest->vertices.push_back({data.vertices[v], data.vertex_numbers[v], {}, 0});
  }
  const int rank = rank_of(data.comm);
  for (int cell = 0; cell < data.cell_count(); ++cell) {
    Forest::Leaf leaf{{}, {}, {rank, cell}, {rank, cell}, 0, refinement_diagonal(data, cell)};
    leaf.sites.fill(-1);
    std::ranges::copy(data.vertices_of(cell), leaf.sites.begin());
    std::ranges::copy(data.reference(cell).vertices, leaf.corners.begin());
    forest->leaves.push_back(leaf);
  }
  forest->first_cells.resize(data.cell_count() + 1);
  std::iota(forest->first_cells.begin(), forest->first_cells.end(), 0);
  return forest;
}

void balance(Forest& forest) {
  MPI_Comm comm = forest.root.comm();
  const std::vector<int> destinations = even_destinations(forest);
  ByRank<Forest::Leaf> leaves(rank_count(comm));
  ByRank<Forest::Vertex> vertices(leaves.size());
  for (int rank = 0; rank < leaves.size(); ++rank) {
    leaves[rank].reserve(std::ranges::count(destinations, rank));
  }
  std::vector<Forest::Address> sent(forest.vertices.size(), {-1, 0});
  for (std::size_t i = 0; i < destinations.size(); ++i) {
    const int rank = destinations[i];  // never less than the last
    for (int& vertex : leaves[rank].emplace_back(forest.leaves[i]).sites) {
      if (vertex < 0) continue;
      if (sent[vertex].rank != rank) {
        sent[vertex] = {rank, static_cast<int>(vertices[rank].size())};
        vertices[rank].push_back(forest.vertices[vertex]);
      }
      vertex = sent[vertex].index;
    }
  }
  forest.leaves.clear();
  forest.vertices.clear();
  leaves = exchange(comm, std::move(leaves));
  vertices = exchange(comm, std::move(vertices));
  std::unordered_map<GlobalIndex, int> known;
  for (std::size_t rank = 0; rank < leaves.size(); ++rank) {
    std::vector<int> indices;
    for (const Forest::Vertex& vertex : vertices[rank]) {
      const auto [entry, is_new] = known.emplace(vertex.number, static_cast<int>(known.size()));
      indices.push_back(entry->second);
      if (is_new) forest.vertices.push_back(vertex);
    }
    for (const Forest::Leaf& leaf : leaves[rank]) {
      for (int& vertex : forest.leaves.emplace_back(leaf).sites) {
        if (vertex >= 0) vertex = indices[vertex];
      }
    }
  }
}

}  // namespace terrace
