#include "multigrid/coarsening/fragments.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/buffer.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// Tells a cell from its neighbours, in four bytes that stay in cache. A collision would only give
/// one row poorer weights.
std::uint32_t tag_of(const GridCell& cell) {
  std::uint64_t hash = 64 * static_cast<std::uint64_t>(cell.kind) + cell.level;
  for (const std::int64_t coordinate : cell.origin) {
    hash = (hash ^ (hash >> 29U)) * 0x9e3779b97f4a7c15U + coordinate;
  }
  return (hash * 0xd6e8feb86659fd93U) >> 32U;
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
        nodes_(nodes.rows),
        ghost_nodes_(ghost_items(matrix, nodes.rows)),
        scale_(with_ghosts(matrix, scale)),
        marks_(matrix.size()) {
    for (int i = 0; i < a_.size(); ++i) marks_[i] = {tag_of(GridCell(nodes.rows[i])), -1};
    found_.of_row.reserve(a_.size());
    for (int i = 0; i < a_.size(); ++i) {
      if (marks_[i].fragment < 0 && scale[i] != 0) flood(i, GridCell(nodes.rows[i]));
      found_.of_row.push_back(marks_[i].fragment);
    }
  }

  Fragments take() { return std::move(found_); }

 private:
  struct Mark {
    std::uint32_t tag;
    int fragment;
  };

  void flood(int seed, const GridCell& cell) {
    const auto fragment = static_cast<int>(found_.cells.size());
    found_.cells.push_back(cell);
    last_neighbour_.push_back(fragment);
    last_neighbour_[0] = fragment;
    marks_[seed].fragment = fragment;
    queue_.assign(1, seed);
    // NOLINTNEXTLINE(modernize-loop-convert): the queue grows
    for (std::size_t next = 0; next < queue_.size(); ++next) {
      visit(queue_[next], marks_[seed]);
    }
  }

  void visit(int i, Mark own) {
    const int owned = a_.size();
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const auto j = static_cast<int>(a_.column[k]);
      if (j >= owned) {
        if (is_strong(i, k)) found_.ghost_neighbours.push_back({own.fragment, j - owned});
        continue;
      }
      // Few entries tell anything new; one test without branches passes over the rest.
      Mark& other = marks_[j];
      const int joins = int{other.fragment < 0} & int{other.tag == own.tag};
      const int meets = int{last_neighbour_[other.fragment + 1] != own.fragment};
      if ((joins | meets) == 0 || !is_strong(i, k)) continue;
      if (joins != 0) {
        other.fragment = own.fragment;
        queue_.push_back(j);
        a_.prefetch(j);
      } else {
        last_neighbour_[other.fragment + 1] = own.fragment;
        found_.neighbours.push_back({own.fragment, other.fragment});
      }
    }
  }

  [[nodiscard]] bool is_strong(int i, PetscInt k) const {
    const PetscInt j = a_.column[k];
    const double strength = std::abs(a_.value[k]) * scale_[i] * scale_[j];
    if (strength > threshold::weakest_coupling_across_contrast) return true;
    const Node& other = j < a_.size() ? nodes_[j] : ghost_nodes_[j - a_.size()];
    return strength > weakest_ &&
           std::abs(nodes_[i].stiffness - other.stiffness) < threshold::contrast_exponent;
  }

  const SparseRows& a_;
  double weakest_;
  const Buffer<Node>& nodes_;
  std::vector<Node> ghost_nodes_;
  std::vector<double> scale_;
  Buffer<Mark> marks_;
  std::vector<int> last_neighbour_{0};  // of no fragment, then of each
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
