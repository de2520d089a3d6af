// A space that contains a coarser one needs no projection: each of its unknowns is the coarse
// function's value at a node, and one table of those values serves all cells.
#pragma once

#include <optional>

#include "sparse/sparse_rows.hpp"
#include "terrace/space.hpp"

namespace terrace {

/// The matrix that writes a coarse function in the fine basis. Nothing unless the fine element is
/// nodal and holds the coarse one, on the same mesh or on its refinement. Collective.
[[nodiscard]] std::optional<SparseRows> embedding(const Space& coarse, const Space& fine);

/// As node_positions, but without any cell's geometry. Nothing unless all nodes are vertices.
/// Collective.
[[nodiscard]] std::optional<std::vector<Point>> vertex_positions(const Space& space);

}  // namespace terrace
