// Joining the sides of a mesh that a Gmsh file's periodic section pairs.
#pragma once

#include "io/stored_mesh.hpp"

namespace terrace {

/// As build_mesh, with the sides joined. Throws InputError if the file pairs none, or pairs them by
/// other maps than translations.
[[nodiscard]] MeshData build_periodic_mesh(const StoredMesh& stored, ImportedMesh& imported);

}  // namespace terrace
