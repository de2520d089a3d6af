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

/// The space as a caller would give it: by a callback that knows this rank's cells alone. With
/// `signs`, the basis function of every other row is negated.
[[nodiscard]] Space as_custom(const Space& space, bool signs = false);

/// Seeded values in [-1, 1].
[[nodiscard]] Handle<Vec> random_vector(MPI_Comm comm, PetscInt local_size, unsigned seed = 1);
[[nodiscard]] Handle<Vec> product(Mat matrix, Vec vector);
/// The largest entry of a - b in size.
[[nodiscard]] double distance(Vec a, Vec b);
[[nodiscard]] double nonzeros(Mat matrix);

}  // namespace terrace::test
