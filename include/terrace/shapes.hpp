#pragma once

#include "terrace/mesh.hpp"

// Round bodies of straight tetrahedra, with `cells` of them across, rounded up to an even number.
// The round side is the facet group `surface`, and flat ends are `bottom` and `top`. Collective.
namespace terrace {

/// Of radius 1 about the origin.
[[nodiscard]] TERRACE_API Mesh ball(MPI_Comm comm, int cells);
/// Of radius 1 about the z axis, from z = -1 to 1.
[[nodiscard]] TERRACE_API Mesh cylinder(MPI_Comm comm, int cells);
/// A tube of radius 1 about the half circle of radius 2 in the plane z = 0 where y > 0.
[[nodiscard]] TERRACE_API Mesh half_torus(MPI_Comm comm, int cells);

}  // namespace terrace
