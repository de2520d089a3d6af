// The rows of a matrix as points on the grids of a covering.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "core/buffer.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {

/// A row as a covering sees it.
struct Node {
  /// Not negative, in units of the finest grid's spacing.
  Point position;
  /// The grid that covers it has the spacing 2^level.
  int level;
  /// Its component. Rows of different kinds share no coarse function.
  int kind;
  /// log2 of its diagonal entry on the first level; further down, the mean of that under it. A
  /// coarse diagonal would also tell how much of the domain a function happens to reach.
  float stiffness;
};

struct Nodes {
  int dimension = 0;
  Buffer<Node> rows;
  /// Whether they are those of a covering.
  bool coarse = false;
};

/// Why geometric levels would not serve a matrix, in words for the user.
struct Obstacle {
  std::string reason;
};

/// Positions in the unit cube, on its first `dimension` axes, for each local column of a matrix.
struct FlatPositions {
  /// That of the line, plane or space that they span; zero if they all coincide.
  int dimension = 0;
  std::vector<Point> points;
};

/// From the position of each row. Throws InputError if one is not finite. Collective.
[[nodiscard]] FlatPositions flat_positions(const SparseRows& matrix, std::vector<Point> positions);

/// Chooses a grid for each row from the distances to its neighbours. `scale` is that of a
/// RowLayout. Collective.
[[nodiscard]] std::variant<Nodes, Obstacle> place_nodes(const SparseRows& matrix,
                                                        std::span<const double> scale,
                                                        const FlatPositions& positions,
                                                        std::span<const int> components);

}  // namespace terrace
