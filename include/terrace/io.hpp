#pragma once

#include <string>
#include <vector>

#include "terrace/mesh.hpp"
#include "terrace/space.hpp"

// Every function here is collective, and throws InputError, naming the file, if it fails. A file
// is written under another name and then renamed, so a failure never leaves a part of it.
namespace terrace {

/// Reads a mesh file on rank 0 and distributes it.
[[nodiscard]] TERRACE_API Mesh read_mesh(MPI_Comm comm, const std::string& path);

struct NamedField {
  std::string name;
  Field field;
};

/// Writes a mesh, and any fields on it, as one VTU file.
TERRACE_API void write_vtu(const std::string& path, const Mesh& mesh,
                           const std::vector<NamedField>& fields = {});

/// Throws now if writing to `path` would fail later.
TERRACE_API void require_writable(MPI_Comm comm, const std::string& path);

}  // namespace terrace
