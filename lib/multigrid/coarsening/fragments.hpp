// The connected parts of a matrix's graph within the cells of a covering.
#pragma once

#include <cstdint>

#include "multigrid/coarsening/nodes.hpp"

namespace terrace {

/// A cell of a covering's grids, for one kind of row. Bit a of a corner's number says whether the
/// corner lies at the upper end of axis a.
struct GridCell {
  using Vertex = std::array<std::int64_t, 3>;

  GridCell() = default;
  explicit GridCell(const Node& node) : level(node.level), kind(node.kind) {
    for (int a = 0; a < 3; ++a) {
      origin[a] = static_cast<std::int64_t>(node.position[a]) >> level << level;
    }
  }

  [[nodiscard]] std::int64_t side() const { return std::int64_t{1} << level; }
  [[nodiscard]] Vertex vertex(int corner) const {
    return {origin[0] + (corner & 1) * side(), origin[1] + (corner >> 1 & 1) * side(),
            origin[2] + (corner >> 2) * side()};
  }

  /// Calls visit(corner here, corner there) for the vertices that two cells of one kind share.
  template <class Visit>
  void for_each_shared_corner(const GridCell& other, int corners, const Visit& visit) const {
    for (int corner = 0; kind == other.kind && corner < corners; ++corner) {
      const Vertex here = vertex(corner);
      int there = 0;
      for (int a = 0; a < 3; ++a) {
        const std::int64_t offset = here[a] - other.origin[a];
        there |= offset == 0 ? 0 : offset == other.side() ? 1 << a : corners;
      }
      if (there < corners) visit(corner, there);
    }
  }

  Vertex origin{};
  int level = 0;
  int kind = 0;
};

/// This rank's rows, grouped into the connected parts of the matrix graph within each grid cell.
struct Fragments {
  std::vector<GridCell> cells;
  /// For each row; -1 if its scale is zero.
  std::vector<int> of_row;
  /// Pairs of fragments that the graph joins.
  std::vector<std::array<int, 2>> neighbours;
  /// Pairs of a fragment and a ghost column that the graph joins.
  std::vector<std::array<int, 2>> ghost_neighbours;
};

/// Weak couplings count as none. The fragments come in Z order. Collective.
[[nodiscard]] Fragments find_fragments(const SparseRows& matrix, const std::vector<double>& scale,
                                       const Nodes& nodes);

}  // namespace terrace
