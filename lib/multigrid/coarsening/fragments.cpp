#include "multigrid/coarsening/fragments.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/buffer.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// A negative number that tells a cell from its neighbours. A collision would only give one row
/// poorer weights.
int unvisited_mark(const GridCell& cell) {
  std::uint64_t hash = 64 * static_cast<std::uint64_t>(cell.kind) + cell.level;
  for (const std::int64_t coordinate : cell.origin) {
    hash = (hash ^ (hash >> 29U)) * 0x9e3779b97f4a7c15U + coordinate;
  }
  return -1 - static_cast<int>((hash * 0xd6e8feb86659fd93U) >> 33U);
}

/// Spreads the low 21 bits to every third place.
std::uint64_t spread(std::uint64_t bits) {
  bits = (bits | bits << 32U) & 0x001f00000000ffffU;
  bits = (bits | bits << 16U) & 0x001f0000ff0000ffU;
  bits = (bits | bits << 8U) & 0x100f00f00f00f00fU;
  bits = (bits | bits << 4U) & 0x10c30c30c30c30c3U;
  return (bits | bits << 2U) & 0x1249249249249249U;
}

/// Coarse functions are numbered by fragment, so this order gives the next level its locality.
void sort_in_z_order(Fragments& fragments) {
  std::uint64_t all_bits = 0;
  for (const GridCell& cell : fragments.cells) {
    all_bits |= cell.origin[0] | cell.origin[1] | cell.origin[2];
  }
  const int shift = std::max(0, static_cast<int>(std::bit_width(all_bits)) - 21);
  std::vector<std::pair<std::uint64_t, int>> keys;
  for (const GridCell& cell : fragments.cells) {
    std::uint64_t key = 0;
    for (int a = 0; a < 3; ++a) key |= spread(cell.origin[a] >> shift) << a;
    keys.emplace_back(key, keys.size());
  }
  std::ranges::sort(keys);
  std::vector<int> place(keys.size());
  std::vector<GridCell> cells;
  cells.reserve(keys.size());
  for (const auto& [key, fragment] : keys) {
    place[fragment] = static_cast<int>(cells.size());
    cells.push_back(fragments.cells[fragment]);
  }
  fragments.cells = std::move(cells);
  for (int& fragment : fragments.of_row) fragment = fragment < 0 ? -1 : place[fragment];
  for (auto& [one, other] : fragments.neighbours) {
    one = place[one];
    other = place[other];
  }
  for (auto& pair : fragments.ghost_neighbours) pair[0] = place[pair[0]];
}

class FloodFill {
 public:
  FloodFill(const SparseRows& matrix, const std::vector<double>& scale, const Nodes& nodes)
      : a_(matrix),
        weakest_(nodes.coarse ? threshold::weakest_coupling_of_coverings
                              : threshold::weakest_coupling),
        marks_(matrix.local_columns()) {
    const std::vector<Node> ghost_nodes = ghost_items(matrix, nodes.rows);
    const std::vector<double> ghost_scale = ghost_items(matrix, scale);
    for (int j = 0; j < a_.local_columns(); ++j) {
      const bool owned = j < a_.size();
      const Node& node = owned ? nodes.rows[j] : ghost_nodes[j - a_.size()];
      marks_[j] = {owned ? unvisited_mark(GridCell(node)) : ghost_mark, node.stiffness,
                   owned ? scale[j] : ghost_scale[j - a_.size()]};
    }
    found_.of_row.reserve(a_.size());
    for (int i = 0; i < a_.size(); ++i) {
      if (marks_[i].state < 0 && scale[i] != 0) flood(i, GridCell(nodes.rows[i]));
      found_.of_row.push_back(marks_[i].state < 0 ? -1 : marks_[i].state - first_fragment);
    }
  }

  Fragments take() { return std::move(found_); }

 private:
  /// All that the search reads of a column, side by side, since columns come in no order.
  struct Mark {
    /// The unvisited_mark of its cell, the ghost_mark, or first_fragment plus its fragment.
    int state;
    float stiffness;
    double scale;
  };
  static constexpr int ghost_mark = 1;
  static constexpr int first_fragment = 2;

  void flood(int seed, const GridCell& cell) {
    const int own = first_fragment + static_cast<int>(found_.cells.size());
    found_.cells.push_back(cell);
    last_neighbour_.push_back(own);
    last_neighbour_[0] = own;
    const int unvisited = std::exchange(marks_[seed].state, own);
    queue_.assign(1, seed);
    // NOLINTNEXTLINE(modernize-loop-convert): the queue grows
    for (std::size_t next = 0; next < queue_.size(); ++next) visit(queue_[next], own, unvisited);
  }

  void visit(int i, int own, int unvisited) {
    const PetscInt* column = a_.column.data();
    Mark* marks = marks_.data();
    int* last_neighbour = last_neighbour_.data();
    for (PetscInt k = a_.start[i], end = a_.start[i + 1]; k < end; ++k) {
      // Few entries tell anything new; one test without branches passes over the rest.
      Mark& other = marks[column[k]];
      const int state = other.state;
      if ((int{state != unvisited} & int{last_neighbour[std::max(state, 0)] == own}) != 0)
          [[likely]]
        continue;
      if (!is_strong(marks[i], a_.value[k], other)) continue;
      if (state == unvisited) {
        other.state = own;
        queue_.push_back(static_cast<int>(column[k]));
        a_.prefetch(column[k]);
      } else if (state == ghost_mark) {
        found_.ghost_neighbours.push_back(
            {own - first_fragment, static_cast<int>(column[k] - a_.size())});
      } else {
        last_neighbour[state] = own;
        found_.neighbours.push_back({own - first_fragment, state - first_fragment});
      }
    }
  }

  [[nodiscard]] bool is_strong(const Mark& row, double entry, const Mark& column) const {
    const bool alike = std::abs(row.stiffness - column.stiffness) < threshold::contrast_exponent;
    return std::abs(entry) * row.scale * column.scale >
           (alike ? weakest_ : threshold::weakest_coupling_across_contrast);
  }

  const SparseRows& a_;
  double weakest_;
  Buffer<Mark> marks_;
  /// For each state, the last fragment that has met it. The first stands for all unvisited rows.
  std::vector<int> last_neighbour_ = std::vector<int>(first_fragment);
  std::vector<int> queue_;
  Fragments found_;
};

}  // namespace

Fragments find_fragments(const SparseRows& matrix, const std::vector<double>& scale,
                         const Nodes& nodes) {
  Fragments fragments = FloodFill(matrix, scale, nodes).take();
  sort_in_z_order(fragments);
  return fragments;
}

}  // namespace terrace
