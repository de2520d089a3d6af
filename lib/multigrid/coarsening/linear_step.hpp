// The step from quadratic Lagrange elements to the linear ones on the same mesh, found from the
// points and the pattern of a matrix alone. Unlike a covering it follows the cells, and with them
// any jump of the coefficient, and its coarse matrix is as sparse as that of linear elements.
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Nothing unless most of the field's nodes lie halfway between two others whose supports are
/// larger. Collective.
[[nodiscard]] std::optional<Step> linear_step(FieldLevel& field);

}  // namespace terrace
