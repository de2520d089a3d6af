#pragma once

#include "multigrid/coarsening/discretisation.hpp"
#include "multigrid/survey.hpp"

namespace terrace {

/// The top of a chain of assembled levels.
struct TopLevel {
  Handle<Mat> matrix;  ///< AIJ.
  SparseRows rows;
  /// Its fixed rows are left out of the levels.
  Survey found;
  /// Of its layout.
  std::vector<double> scale;
  /// Whether the matrix is symmetric, its fixed rows and columns aside.
  bool symmetric = true;
  /// If not null, `matrix` is the caller's with its rows times these.
  Handle<Vec> row_factors;
  /// May be null.
  Handle<MatNullSpace> near_null_space;
};

/// Who made a matrix. Terrace's own have no Dirichlet rows, and may have empty ones.
enum class Author { caller, terrace };

/// Throws InputError if the matrix cannot be used. Collective.
[[nodiscard]] TopLevel top_level(Mat matrix, Author author = Author::caller);

}  // namespace terrace
