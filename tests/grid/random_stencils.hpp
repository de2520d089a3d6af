// Matrices with random stencils, for tests that compare a grid with PETSc's own products.
#pragma once

#include <vector>

#include "grid/box.hpp"

namespace terrace::test {

struct StencilProblem {
  grid::Shape shape;
  bool box = true;
  bool symmetric = true;
  /// Otherwise the points are in lexicographic order. Either way the ranks get equal shares.
  bool shuffled = false;
  /// The shares of the points that have no rows, and of the rows that have only a diagonal.
  double holes = 0;
  double fixed = 0;
  /// The row sums. The couplings are negative within a component.
  double reaction = 0.1;
  unsigned seed = 0;
};

struct StencilSystem {
  Handle<Mat> matrix;
  /// For each of this rank's rows. The spacing of the grid is uneven.
  std::vector<Point> positions;
};

[[nodiscard]] StencilSystem stencil_system(const StencilProblem& problem);

/// All of its choices follow from the seed.
[[nodiscard]] StencilProblem random_stencil_problem(unsigned seed);

}  // namespace terrace::test
