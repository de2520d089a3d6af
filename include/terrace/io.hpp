#pragma once

#include <optional>
#include <string>
#include <vector>

#include "terrace/mesh.hpp"
#include "terrace/space.hpp"

// Every function here is collective, and throws InputError, naming the file, if it fails. A file
// is written under another name and then renamed, so a failure never leaves a part of it.
namespace terrace {

/// Reads a Gmsh, VTU, PVTU, legacy VTK, Abaqus or Medit file on rank 0 and distributes its mesh.
/// Here and below, a file that is read may be gzipped.
[[nodiscard]] TERRACE_API Mesh read_mesh(MPI_Comm comm, const std::string& path);

/// The same, with the sides joined that a Gmsh file's own periodic section pairs.
[[nodiscard]] TERRACE_API Mesh read_periodic_mesh(MPI_Comm comm, const std::string& path);

/// The cell or point data of this name in a VTU, legacy VTK or Gmsh file, on the mesh that was read
/// from that file.
[[nodiscard]] TERRACE_API Field read_data(const Mesh& mesh, const std::string& path,
                                          const std::string& name);

struct NamedField {
  std::string name;
  Field field;
};

/// Writes a mesh, and any fields on it, as one VTU file, or with a piece for each rank if the path
/// ends in .pvtu.
TERRACE_API void write_vtu(const std::string& path, const Mesh& mesh,
                           const std::vector<NamedField>& fields = {});

/// Reads a field, with its mesh, from VTU, PVTU or legacy VTK. What write_vtu wrote comes back in
/// its own element. Other programs' point data become Lagrange elements of the cells' degree, and
/// cell data dg0; or either is interpolated into `element`.
[[nodiscard]] TERRACE_API Field read_field(MPI_Comm comm, const std::string& path,
                                           const std::string& name,
                                           const std::optional<Element>& element = {});

struct LinearSystem {
  /// AIJ. Its block size follows from the coordinates, or else from -matload_block_size.
  Handle<Mat> matrix;
  /// Null if no file has one.
  Handle<Vec> rhs;
  /// For PCSetCoordinates: `dimension` values for each of this rank's rows, or blocks of rows.
  std::vector<double> coordinates;
  int dimension = 0;  ///< Zero without coordinates.
};

/// Reads a square system from Matrix Market or PETSc binary files, on rank 0, and distributes it.
/// Without `rhs`, a vector that follows the matrix in its file is the right-hand side.
[[nodiscard]] TERRACE_API LinearSystem read_system(MPI_Comm comm, const std::string& matrix,
                                                   const std::string& rhs = {},
                                                   const std::string& coordinates = {});

/// These write Matrix Market if the path ends in .mtx, and otherwise PETSc's binary format.
TERRACE_API void write_matrix(const std::string& path, Mat matrix);
TERRACE_API void write_vector(const std::string& path, Vec vector);

/// Throws now if writing to `path` would fail later.
TERRACE_API void require_writable(MPI_Comm comm, const std::string& path);

}  // namespace terrace
