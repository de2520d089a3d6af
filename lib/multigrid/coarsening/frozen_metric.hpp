// Constant stencils for a cycle, where the true ones vary little within each macro cell.
#pragma once

#include <span>

#include "lattice/lattice_integrals.hpp"

namespace terrace {

/// Constant stencils that stand in for varying ones in a preconditioner: the metric of each macro
/// cell's centre, times one value of the coefficient.
struct FrozenMetric {
  /// That value, for each macro cell.
  std::vector<double> coefficient;
  /// The true form over the frozen one lies between 1 / sqrt(spread) and sqrt(spread), on all
  /// ranks. On cells that are not affine this is judged at their nodes.
  double spread = 1;
};

/// `coefficient` has its range on each cell. Collective.
[[nodiscard]] FrozenMetric freeze_metric(const MacroMesh& mesh, std::span<const Range> coefficient);

}  // namespace terrace
