// The arrays and strings of a caller in C, checked and copied. Those with a communicator are
// collective.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace {

template <class T>
[[nodiscard]] std::span<T> checked_array(MPI_Comm comm, T* values, PetscInt count, PetscInt each,
                                         const char* name) {
  if (global_any(comm, count < 0 || (count > 0 && values == nullptr))) {
    throw InputError(text("the array of ", name, " is null, or its count negative"));
  }
  return {values, static_cast<std::size_t>(count) * each};
}

[[nodiscard]] inline std::vector<Point> to_points(MPI_Comm comm, int dimension, PetscInt count,
                                                  const double* values) {
  const auto array = checked_array(comm, values, count, dimension, "coordinates");
  std::vector<Point> points(count);
  for (std::size_t k = 0; k < array.size(); ++k) points[k / dimension][k % dimension] = array[k];
  return points;
}

[[nodiscard]] inline std::string_view text_or_empty(const char* name) {
  return name == nullptr ? "" : name;
}

/// From the arguments of PCTerraceAddMesh.
[[nodiscard]] inline MeshArrays to_mesh_arrays(MPI_Comm comm, const char* cell, PetscInt vertices,
                                               const PetscReal* coordinates,
                                               const PetscInt* vertex_numbers, PetscInt cells,
                                               const PetscInt* cell_vertices) {
  const ReferenceCell& reference = reference_cell(cell_type(text_or_empty(cell)));
  const auto corners = checked_array(comm, cell_vertices, cells, reference.vertex_count(), "cells");
  MeshArrays arrays;
  arrays.vertices = to_points(comm, reference.dimension, vertices, coordinates);
  arrays.cell_types.assign(cells, reference.type);
  arrays.cell_vertices.assign(corners.begin(), corners.end());
  if (vertex_numbers != nullptr)
    arrays.vertex_numbers.assign(vertex_numbers, vertex_numbers + vertices);
  return arrays;
}

}  // namespace terrace
