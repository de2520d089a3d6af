// The rows by which a caller imposes Dirichlet conditions, which stay outside the cycle.
#pragma once

#include "multigrid/policy/diagonal.hpp"

namespace terrace {

/// Solves for the Dirichlet rows before and after a cycle on all others, as a symmetric
/// block Gauss-Seidel step. The cycle then never sees how the caller imposed Dirichlet conditions.
/// All calls are collective.
class DirichletRows {
 public:
  DirichletRows() = default;
  DirichletRows(const SparseRows& matrix, const Diagonal& diagonal);

  /// The right-hand side for the other rows. x is scratch.
  [[nodiscard]] Vec eliminate(Vec b, Vec x, bool transposed = false);
  /// Completes x, which is zero in the Dirichlet rows.
  void substitute(Vec b, Vec x, bool transposed = false);

  /// False if the Dirichlet rows were cleared and their columns kept.
  [[nodiscard]] bool symmetric() const { return !to_others_ == !from_others_; }
  [[nodiscard]] GlobalIndex count() const { return count_; }
  [[nodiscard]] const std::vector<int>& rows() const { return rows_; }

 private:
  void divide(Vec b, Vec x) const;

  std::vector<int> rows_;
  std::vector<double> diagonal_;
  GlobalIndex count_ = 0;
  Handle<Mat> to_others_;    // minus the Dirichlet columns of the other rows; null if they are zero
  Handle<Mat> from_others_;  // minus the other columns of the Dirichlet rows; null if they are zero
  Handle<Vec> rhs_;
};

}  // namespace terrace
