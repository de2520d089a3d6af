#include "multigrid/coarsening/covering.hpp"

#include <algorithm>
#include <cmath>

#include "core/buffer.hpp"
#include "core/disjoint_sets.hpp"
#include "core/halo.hpp"
#include "core/log.hpp"
#include "multigrid/coarsening/fragments.hpp"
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
    Point t;
    for (int a = 0; a < 3; ++a) {
      t[a] = (nodes.rows[i].position[a] - static_cast<double>(cell.origin[a])) /
             static_cast<double>(cell.side());
    }
    const std::array rank{int{t[1] > t[0]} + int{t[2] > t[0]}, int{t[0] >= t[1]} + int{t[2] > t[1]},
                          int{t[0] >= t[2]} + int{t[1] >= t[2]}};
    std::array<double, 5> sorted{1};
    std::array<int, 4> step{};
    for (int a = 0; a < 3; ++a) {
      sorted[rank[a] + 1] = t[a];
      step[rank[a]] = 1 << a;
    }
    std::array<double, 4> lambda{};
    for (int v = 0; v < 4; ++v) lambda[v] = sorted[v] - sorted[v + 1];
    const double least = filter * std::ranges::max(lambda);
    double kept = 0;
    for (const double weight : lambda) kept += weight >= least ? weight : 0;
    int slot = fragments.of_row[i] << nodes.dimension;
    for (int v = 0; v < vertices; slot += step[v++]) {
      weights.column[next] = slot;
      weights.value[next] = lambda[v] / kept;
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

/// For each piece, the lowest global number among the pieces of all ranks that it is joined to.
std::vector<PetscInt> find_leaders(const SparseRows& matrix, const Fragments& fragments,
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
  std::vector<std::pair<int, PetscInt>> links;
  for (const auto& pair : fragments.ghost_neighbours) {
    const Remote& remote = remotes[pair[1]];
    fragments.cells[pair[0]].for_each_shared_corner(remote.cell, corners, [&](int here, int there) {
      const int piece = pieces.of_slot[pair[0] * corners + here];
      if (piece >= 0 && remote.pieces[there] >= 0) links.emplace_back(piece, remote.pieces[there]);
    });
  }
  std::ranges::sort(links);
  links.erase(std::unique(links.begin(), links.end()), links.end());

  std::vector<PetscInt> leaders(pieces.nodes.size());
  std::iota(leaders.begin(), leaders.end(), numbers.first());
  std::vector<PetscInt> linked(links.size());
  std::ranges::transform(links, linked.begin(), [](const auto& link) { return link.second; });
  Halo<PetscInt> halo(matrix.comm, numbers, linked);
  for (bool changed = !links.empty(); global_any(matrix.comm, std::exchange(changed, false));) {
    halo.update(leaders.data(), linked.data());
    for (std::size_t k = 0; k < links.size(); ++k) {
      PetscInt& leader = leaders[links[k].first];
      changed = changed || linked[k] < leader;
      leader = std::min(leader, linked[k]);
    }
  }
  return leaders;
}

/// Numbers the leaders in turn, and returns for each piece the number of its leader. Only the
/// leaders' nodes remain.
std::vector<PetscInt> number_functions(MPI_Comm comm, const RowRanges& numbers,
                                       const std::vector<PetscInt>& leaders,
                                       std::vector<Node>& nodes) {
  std::vector<PetscInt> functions(leaders.size());
  std::vector<PetscInt> foreign;
  PetscInt count = 0;
  for (PetscInt piece = 0; piece < leaders.size(); ++piece) {
    if (leaders[piece] == numbers.first() + piece) {
      nodes[count] = nodes[piece];
      functions[piece] = count++;
    } else {
      foreign.push_back(leaders[piece]);
    }
  }
  nodes.resize(count);
  const auto first = static_cast<PetscInt>(sum_before(comm, count));
  for (PetscInt& function : functions) function += first;
  Halo<PetscInt>(comm, numbers, foreign).update(functions.data(), foreign.data());
  auto next = foreign.begin();
  for (PetscInt piece = 0; piece < leaders.size(); ++piece) {
    if (leaders[piece] != numbers.first() + piece) functions[piece] = *next++;
  }
  return functions;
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
  const std::vector<PetscInt> functions = number_functions(
      comm, numbers, find_leaders(matrix, fragments, corners, pieces, numbers), pieces.nodes);

  Covering covering{.nodes = {nodes.dimension, gather_if_few(comm, std::move(pieces.nodes)), true}};
  SparseRows& p = covering.prolongation;
  p.comm = comm;
  p.columns = RowRanges(comm, static_cast<GlobalIndex>(covering.nodes.rows.size()));
  for (PetscInt& column : weights.columns()) column = functions[pieces.of_slot[column]];
  p.ghosts = localise(p.columns, weights.columns());
  p.adopt(std::move(weights.start), std::move(weights.column), std::move(weights.value));
  return covering;
}

}  // namespace terrace
