#include "core/vec.hpp"

#include <type_traits>

namespace terrace {

static_assert(std::is_same_v<PetscScalar, double>, "Terrace needs a real, double-precision PETSc");

namespace {

std::size_t local_size(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  return size;
}

std::span<const double> get_for_reading(Vec vector) {
  const double* entries = nullptr;
  check(VecGetArrayRead(vector, &entries));
  return {entries, local_size(vector)};
}

std::span<double> get_for_writing(Vec vector) {
  double* entries = nullptr;
  check(VecGetArray(vector, &entries));
  return {entries, local_size(vector)};
}

}  // namespace

Handle<Vec> create_vector(MPI_Comm comm, PetscInt local_size) {
  Handle<Vec> vector;
  check(VecCreate(comm, vector.out()));
  check(VecSetSizes(vector, local_size, PETSC_DETERMINE));
  check(VecSetType(vector, VECSTANDARD));
  return vector;
}

ReadEntries::ReadEntries(Vec vector) : span(get_for_reading(vector)), vector_(vector) {}

ReadEntries::~ReadEntries() {
  const double* entries = data();
  static_cast<void>(VecRestoreArrayRead(vector_, &entries));
}

WriteEntries::WriteEntries(Vec vector) : span(get_for_writing(vector)), vector_(vector) {}

WriteEntries::~WriteEntries() {
  double* entries = data();
  static_cast<void>(VecRestoreArray(vector_, &entries));
}

}  // namespace terrace
