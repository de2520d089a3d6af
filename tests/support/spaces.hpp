#pragma once

#include <string>
#include <vector>

#include "terrace/space.hpp"

namespace terrace::test {

/// A cell type, and an element that exists on it.
struct ElementCase {
  CellType cell;
  std::string element;

  [[nodiscard]] std::string name() const;
};

/// The Lagrange, discontinuous and nonconforming elements, at a few degrees, on all their cells.
[[nodiscard]] std::vector<ElementCase> scalar_elements();

/// Seeded values in [-1, 1].
[[nodiscard]] Handle<Vec> random_vector(MPI_Comm comm, PetscInt local_size, unsigned seed = 1);
[[nodiscard]] Handle<Vec> product(Mat matrix, Vec vector);
/// The largest entry of a - b in size.
[[nodiscard]] double distance(Vec a, Vec b);
[[nodiscard]] double nonzeros(Mat matrix);

}  // namespace terrace::test
