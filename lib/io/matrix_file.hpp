#pragma once

#include <vector>

#include "io/input_file.hpp"

// Reading matrices and vectors from Matrix Market and PETSc binary files.
namespace terrace {

/// A matrix or a vector (one column) as a file holds it. Repeated entries add up.
struct StoredMatrix {
  struct Entry {
    PetscInt row;
    PetscInt column;
    double value;
  };

  PetscInt rows = 0;
  PetscInt columns = 0;
  std::vector<Entry> entries;
};

/// The matrices and vectors of a Matrix Market file, which has one, or of a PETSc binary file.
[[nodiscard]] std::vector<StoredMatrix> parse_matrices(InputFile& file);

}  // namespace terrace
