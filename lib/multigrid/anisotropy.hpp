#pragma once

#include <optional>

#include "multigrid/nodes.hpp"

namespace terrace {

/// Looks at a sample of the rows for stretched cells and for an anisotropic coefficient. With
/// either, a point smoother leaves error that levels coarsened alike in all directions cannot
/// hold. The positions include the ghosts, and lie on the first `dimension` axes. Collective.
[[nodiscard]] std::optional<Obstacle> find_anisotropy(const SparseRows& matrix,
                                                      std::span<const double> scale,
                                                      const std::vector<Point>& positions,
                                                      int dimension);

}  // namespace terrace
