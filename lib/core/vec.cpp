#include "core/vec.hpp"

#include <type_traits>

#include "core/buffer.hpp"
#include "core/parallel.hpp"
#include "core/petsc_versions.hpp"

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

PetscErrorCode duplicate_on_buffer(Vec original, Vec* copy);

Handle<Vec> vector_on_buffer(MPI_Comm comm, PetscInt local_size, PetscInt size) {
  const auto entries = std::make_shared<Buffer<double>>(local_size);
  Handle<Vec> vector;
  check(rank_count(comm) == 1
            ? VecCreateSeqWithArray(comm, 1, local_size, entries->data(), vector.out())
            : VecCreateMPIWithArray(comm, 1, local_size, size, entries->data(), vector.out()));
  compose(vector.object(), "TerraceEntries", entries);
  check(
      VecSetOperation(vector, VECOP_DUPLICATE, reinterpret_cast<void (*)()>(&duplicate_on_buffer)));
  return vector;
}

PetscErrorCode duplicate_on_buffer(Vec original, Vec* copy) {
  PetscLayout layout = nullptr;
  PetscCall(VecGetLayout(original, &layout));
  try {
    const Handle<Vec> vector = vector_on_buffer(comm_of(original), layout->n, layout->N);
    PetscCall(VecSetLayout(vector, layout));
    PetscCall(PetscObjectReference(vector.object()));
    *copy = vector;
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_MEM, "%s", error.what());
  }
  return petsc_success;
}

}  // namespace

Handle<Vec> create_vector(MPI_Comm comm, PetscInt local_size) {
  return vector_on_buffer(comm, local_size, PETSC_DETERMINE);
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
