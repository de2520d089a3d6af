#include "multigrid/coarsening/covering.hpp"

#include <algorithm>
#include <cmath>

#include "core/buffer.hpp"
#include "core/disjoint_sets.hpp"
#include "core/log.hpp"
#include "multigrid/coarsening/fragments.hpp"
#include "multigrid/coarsening/pieces.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// The prolongation's arrays. Its columns are slots at first: the corners of the fragments, in
/// turn.
struct Weights {
  Buffer<PetscInt> start;
  Buffer<PetscInt> column;
  Buffer<double> value;

  [[nodiscard]] std::span<PetscInt> columns() {
    return {column.data(), static_cast<std::size_t>(start[start.size() - 1])};
  }
};

/// The barycentric coordinates of each node in its Kuhn simplex, whose vertices lie on the path
/// that follows the axes in descending order of the node's offsets in its cell.
Weights interpolate(const Nodes& nodes, const Fragments& fragments, double filter) {
  const std::size_t size = nodes.rows.size();
  const int vertices = nodes.dimension + 1;
  Weights weights{Buffer<PetscInt>(size + 1), Buffer<PetscInt>(vertices * size + 1),
                  Buffer<double>(vertices * size + 1)};
  PetscInt next = 0;
  for (std::size_t i = 0; i < size; weights.start[++i] = next) {
    if (fragments.of_row[i] < 0) continue;
    const GridCell cell(nodes.rows[i]);
    const double per_side = 1 / static_cast<double>(cell.side());
    const auto offset = [&](int a) {
      return per_side * (nodes.rows[i].position[a] - static_cast<double>(cell.origin[a]));
    };
    const double x = offset(0);
    const double y = offset(1);
    const double z = offset(2);
    const double high = std::max(std::max(x, y), z);
    const double middle = std::max(std::min(x, y), std::min(std::max(x, y), z));
    const double low = std::min(std::min(x, y), z);
    const std::array lambda{1 - high, high - middle, middle - low, low};
    // Corner v of the simplex has taken the axes that fewer than v others come before.
    const std::array rank{int{y > x} + int{z > x}, int{x >= y} + int{z > y},
                          int{x >= z} + int{y >= z}};
    const double least = filter * std::ranges::max(lambda);
    double kept = 0;
    for (const double weight : lambda) kept += weight >= least ? weight : 0;
    const double factor = 1 / kept;
    for (int v = 0; v < vertices; ++v) {
      const int corner = int{rank[0] < v} + 2 * int{rank[1] < v} + 4 * int{rank[2] < v};
      weights.column[next] = (fragments.of_row[i] << nodes.dimension) + corner;
      weights.value[next] = factor * lambda[v];
      next += lambda[v] >= least ? 1 : 0;
    }
  }
  return weights;
}

/// The parts of coarse functions that are connected within this rank.
struct Pieces {
  /// -1 for a slot whose piece has no weight.
  std::vector<int> of_slot;
  std::vector<Node> nodes;
};

Pieces find_pieces(const Fragments& fragments, int corners, std::span<const PetscInt> used_slots) {
  const std::size_t slots = fragments.cells.size() * corners;
  DisjointSets sets(slots);
  for (const auto& pair : fragments.neighbours) {
    fragments.cells[pair[0]].for_each_shared_corner(
        fragments.cells[pair[1]], corners, [&](int here, int there) {
          sets.join(pair[0] * corners + here, pair[1] * corners + there);
        });
  }
  std::vector<char> used(slots);
  for (const PetscInt slot : used_slots) used[slot] = 1;
  Pieces pieces{.of_slot = std::vector<int>(slots, -1)};
  for (int slot = 0; slot < slots; ++slot) {
    if (used[slot] == 0) continue;
    const GridCell& cell = fragments.cells[slot / corners];
    int& piece = pieces.of_slot[sets.find(slot)];
    if (piece < 0) {
      piece = static_cast<int>(pieces.nodes.size());
      Node& node = pieces.nodes.emplace_back(Node{.level = cell.level + 1, .kind = cell.kind});
      std::ranges::copy(cell.vertex(slot % corners), node.position.begin());
    }
    pieces.nodes[piece].level = std::min(pieces.nodes[piece].level, cell.level + 1);
  }
  for (int slot = 0; slot < slots; ++slot) pieces.of_slot[slot] = pieces.of_slot[sets.find(slot)];
  return pieces;
}

/// Gives each piece the mean stiffness of the rows in its cells.
void inherit_stiffness(const Nodes& nodes, const Fragments& fragments, int corners,
                       Pieces& pieces) {
  struct Mean {
    float sum = 0;
    float count = 0;
  };
  std::vector<Mean> of_fragment(fragments.cells.size());
  for (std::size_t i = 0; i < nodes.rows.size(); ++i) {
    if (fragments.of_row[i] < 0) continue;
    of_fragment[fragments.of_row[i]].sum += nodes.rows[i].stiffness;
    ++of_fragment[fragments.of_row[i]].count;
  }
  std::vector<Mean> of_piece(pieces.nodes.size());
  for (auto piece = pieces.of_slot.begin(); const Mean& part : of_fragment) {
    for (int corner = 0; corner < corners; ++corner, ++piece) {
      if (*piece < 0) continue;
      of_piece[*piece].sum += part.sum;
      of_piece[*piece].count += part.count;
    }
  }
  for (std::size_t k = 0; k < of_piece.size(); ++k)
    pieces.nodes[k].stiffness = of_piece[k].sum / of_piece[k].count;
}

/// Where strong couplings join this rank's pieces to those of others.
std::vector<PieceLink> link_pieces(const SparseRows& matrix, const Fragments& fragments,
                                   int corners, const Pieces& pieces, const RowRanges& numbers) {
  struct Remote {
    GridCell cell;
    std::array<PetscInt, 8> pieces;
  };
  const auto remotes =
      fetch<Remote>(matrix.comm, matrix.columns, matrix.ghosts, [&](PetscInt row, auto& out) {
        const int fragment = fragments.of_row[row];
        Remote& remote = out.emplace_back();
        remote.pieces.fill(-1);
        if (fragment < 0) return;
        remote.cell = fragments.cells[fragment];
        for (int corner = 0; corner < corners; ++corner) {
          const int piece = pieces.of_slot[fragment * corners + corner];
          if (piece >= 0) remote.pieces[corner] = numbers.first() + piece;
        }
      });
  std::vector<PieceLink> links;
  for (const auto& pair : fragments.ghost_neighbours) {
    const Remote& remote = remotes[pair[1]];
    fragments.cells[pair[0]].for_each_shared_corner(remote.cell, corners, [&](int here, int there) {
      const int piece = pieces.of_slot[pair[0] * corners + here];
      if (piece >= 0 && remote.pieces[there] >= 0) links.push_back({piece, remote.pieces[there]});
    });
  }
  return links;
}

/// Moves the nodes of neighbouring ranks onto the first of them, which keeps their global numbers.
Buffer<Node> gather_if_few(MPI_Comm comm, std::vector<Node> nodes) {
  const GlobalIndex total = global_sum(comm, static_cast<GlobalIndex>(nodes.size()));
  const int ranks = rank_count(comm);
  int group = 1;
  while (group < ranks && total * group < threshold::least_rows_per_rank * ranks) group *= 2;
  ByRank<Node> messages(ranks);
  messages[rank_of(comm) - rank_of(comm) % group] = std::move(nodes);
  const std::vector<Node> received = joined(exchange(comm, std::move(messages)));
  Buffer<Node> gathered(received.size());
  std::ranges::copy(received, gathered.begin());
  return gathered;
}

}  // namespace

Covering cover(const SparseRows& matrix, const std::vector<double>& scale, const Nodes& nodes,
               double filter) {
  const LogEvent event("TerraceCover");
  MPI_Comm comm = matrix.comm;
  const int corners = 1 << nodes.dimension;
  const Fragments fragments = find_fragments(matrix, scale, nodes);
  Weights weights = interpolate(nodes, fragments, std::max(filter, 1e-6));
  Pieces pieces = find_pieces(fragments, corners, weights.columns());
  inherit_stiffness(nodes, fragments, corners, pieces);
  const RowRanges numbers(comm, static_cast<GlobalIndex>(pieces.nodes.size()));
  const auto [functions, leaders] =
      join_pieces(comm, numbers, link_pieces(matrix, fragments, corners, pieces, numbers));
  std::vector<Node> coarse_nodes(leaders.size());
  std::ranges::transform(leaders, coarse_nodes.begin(), [&](int k) { return pieces.nodes[k]; });

  Covering covering{.nodes = {nodes.dimension, gather_if_few(comm, std::move(coarse_nodes)), true}};
  SparseRows& p = covering.prolongation;
  p.comm = comm;
  p.columns = RowRanges(comm, static_cast<GlobalIndex>(covering.nodes.rows.size()));
  for (PetscInt& column : weights.columns()) column = functions[pieces.of_slot[column]];
  p.ghosts = localise(p.columns, weights.columns());
  p.adopt(std::move(weights.start), std::move(weights.column), std::move(weights.value));
  return covering;
}

}  // namespace terrace
