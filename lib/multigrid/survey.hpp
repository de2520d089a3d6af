#pragma once

#include <vector>

#include "sparse/sparse_rows.hpp"

namespace terrace {

/// What one pass over the entries tells of a square matrix.
struct Survey {
  std::vector<double> diagonal;
  /// Rows that their diagonal entry all but decides: Dirichlet conditions, as unit rows of any
  /// scale or as penalties.
  std::vector<int> fixed;
};

/// Throws InputError unless rows and columns are split alike over the ranks. Collective.
void require_square(const SparseRows& matrix);

/// Throws InputError if an entry is not finite. Collective.
[[nodiscard]] Survey survey(const SparseRows& matrix);

/// Throws InputError if a diagonal entry is zero. Collective.
void require_diagonal(const SparseRows& matrix, const Survey& found);

/// The scales of a layout that give a matrix with this diagonal a unit one.
[[nodiscard]] std::vector<double> unit_diagonal_scales(std::vector<double> diagonal);

/// Whether S A S is symmetric, from its action on two vectors. S = diag(scale), or the identity if
/// `scale` is empty. Collective.
[[nodiscard]] bool is_symmetric(Mat matrix, std::span<const double> scale = {});

}  // namespace terrace
