#pragma once

#include <span>

#include "terrace/base.hpp"

// Creating PETSc vectors, and reaching their entries as spans.
namespace terrace {

template <class Object>
[[nodiscard]] PetscObject object_of(Object* object) {
  return reinterpret_cast<PetscObject>(object);
}

template <class Object>
[[nodiscard]] MPI_Comm comm_of(Object object) {
  return PetscObjectComm(object_of(object));
}
template <class Object>
[[nodiscard]] MPI_Comm comm_of(const Handle<Object>& handle) {
  return PetscObjectComm(handle.object());
}

/// A zero vector. It and its duplicates lie in a Buffer, whose first touch is cheap. Collective.
[[nodiscard]] Handle<Vec> create_vector(MPI_Comm comm, PetscInt local_size);

/// This rank's entries of a vector, for as long as the object lives.
class ReadEntries : public std::span<const double> {
 public:
  explicit ReadEntries(Vec vector);
  ReadEntries(const ReadEntries&) = delete;
  ReadEntries& operator=(const ReadEntries&) = delete;
  ~ReadEntries();

 private:
  Vec vector_;
};

/// This rank's entries of a vector, for reading and writing while the object lives.
class WriteEntries : public std::span<double> {
 public:
  explicit WriteEntries(Vec vector);
  WriteEntries(const WriteEntries&) = delete;
  WriteEntries& operator=(const WriteEntries&) = delete;
  ~WriteEntries();

 private:
  Vec vector_;
};

}  // namespace terrace
