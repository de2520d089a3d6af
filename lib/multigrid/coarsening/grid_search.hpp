// Looks for the structured grid of a caller's matrix: in its DM, in the order of its rows, and in
// the positions of its unknowns.
#pragma once

#include "grid/grid_matrix.hpp"
#include "multigrid/system.hpp"

namespace terrace {

struct FoundGrid {
  /// Empty if there is none whose stencils can be stored.
  std::optional<grid::GridMatrix> matrix;
  /// For -ksp_view: what showed the grid, or else what is in the way.
  std::string remark;
};

/// `aij` is the system's matrix. Collective.
[[nodiscard]] FoundGrid find_grid(const System& system, Mat aij);

}  // namespace terrace
