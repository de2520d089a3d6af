#pragma once

#include <petscdm.h>

#include "terrace/mesh.hpp"

namespace terrace {

/// The mesh of a DMPlex, in the DM's own partition and without its overlap. The values of its
/// labels "Cell Sets" and "Face Sets" become groups, and a periodic DM gives a mesh with its
/// sides joined. Collective. Throws InputError for another kind of DM.
[[nodiscard]] TERRACE_API Mesh mesh_from_plex(DM dm);

}  // namespace terrace
