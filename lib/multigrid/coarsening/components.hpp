// Tells the components of a vector field apart, where the caller has not: on staggered grids, where
// single components were removed, and where the rows at a wall were turned to normal and tangent.
#pragma once

#include "multigrid/assembled_level.hpp"

namespace terrace {

/// Sets the `components` of a level's fields, and the primal field's `turn` if it has such a wall.
/// Collective.
void identify_components(AssembledLevel& level);

}  // namespace terrace
