#pragma once

#include <string>

#include "terrace/mesh.hpp"

namespace terrace::bench {

/// The mesh that Gmsh makes of a geometry, in its own language, with cells of size h. It is kept in
/// the build folder under `name`, and made only once. Collective.
[[nodiscard]] Mesh gmsh_mesh(MPI_Comm comm, const std::string& name, const std::string& geometry,
                             double h);

[[nodiscard]] Mesh gmsh_bracket(MPI_Comm comm, double h);

}  // namespace terrace::bench
