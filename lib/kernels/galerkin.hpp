#pragma once

#include "kernels/sparse_rows.hpp"

namespace terrace {

/// P^T A P for one P, and any A with one pattern. All calls are collective.
class GalerkinProduct {
 public:
  GalerkinProduct(const SparseRows& matrix, const SparseRows& prolongation)
      : GalerkinProduct(prolongation, matrix, prolongation) {}
  /// L^T A P, for a matrix whose rows and columns belong to different spaces.
  GalerkinProduct(const SparseRows& left, const SparseRows& matrix, const SparseRows& prolongation);

  [[nodiscard]] SparseRows operator()(const SparseRows& matrix) const;

  /// The local_transpose of P.
  [[nodiscard]] const SparseRows& restriction() const { return restriction_; }

 private:
  [[nodiscard]] RowArrays local_product(const SparseRows& matrix) const;

  RowRanges coarse_rows_;
  SparseRows restriction_;
  std::vector<PetscInt> restriction_ghosts_;  // the global numbers of its last rows
  SparseRows extended_;                       // P, with a row for each local column of A
};

}  // namespace terrace
