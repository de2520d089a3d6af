#pragma once

#include <petscsf.h>

#include <span>
#include <vector>

#include "core/parallel.hpp"

// The ghost exchange of distributed arrays, on PETSc's star forest: Zhang and others, "The PetscSF
// scalable communication layer".
namespace terrace {

/// Moves values between the owners of rows and the ranks that keep copies (ghosts) of them.
/// T is float, double or PetscInt. Work placed between a begin and its end overlaps the messages.
template <class T>
class Halo {
 public:
  /// `ghost_rows` are global rows, of any rank, this one included. Collective.
  Halo(MPI_Comm comm, const RowRanges& rows, std::span<const PetscInt> ghost_rows);

  /// Copies the owners' values into `ghosts`.
  void begin_update(const T* owned, T* ghosts);
  void end_update(T* ghosts);
  void update(const T* owned, T* ghosts) {
    begin_update(owned, ghosts);
    end_update(ghosts);
  }

  /// Adds `ghosts` to the owners' values.
  void begin_accumulate(const T* ghosts);
  void end_accumulate(const T* ghosts, T* owned);
  void accumulate(const T* ghosts, T* owned) {
    begin_accumulate(ghosts);
    end_accumulate(ghosts, owned);
  }

 private:
  // The PetscSF only copies, between each ghost and a slot of buffer_. The sums are done here,
  // because a double-precision PETSc adds floats through one MPI call for each entry.
  Handle<PetscSF> forest_;
  std::vector<int> shared_;  // the owned row of each slot
  std::vector<T> buffer_;
};

}  // namespace terrace
