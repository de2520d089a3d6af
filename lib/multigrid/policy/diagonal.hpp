// The diagonal of a square matrix, and the Dirichlet rows that it reveals. All is collective.
#pragma once

#include <vector>

#include "sparse/sparse_rows.hpp"

namespace terrace {

struct Diagonal {
  std::vector<double> entries;
  /// Rows that their diagonal entry all but decides: Dirichlet conditions, as unit rows of any
  /// scale or as penalties.
  std::vector<int> dirichlet_rows;

  /// The scales S that give S A S a unit diagonal. They are zero for empty rows, and for Dirichlet
  /// rows if asked.
  [[nodiscard]] std::vector<double> unit_scales(bool without_dirichlet_rows = false) const;
};

/// Throws NonFiniteMatrix if any entry of the matrix is NaN or infinite.
[[nodiscard]] Diagonal read_diagonal(const SparseRows& matrix);

}  // namespace terrace
