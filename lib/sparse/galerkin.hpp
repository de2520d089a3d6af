// The Galerkin product, which gives the matrix of a coarse level.
#pragma once

#include "core/buffer.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {

/// P, followed by the rows of P that belong to the ghosts of A. Collective.
[[nodiscard]] SparseRows with_ghost_rows(const SparseRows& p, const SparseRows& a);

/// P^T A P for one P, and any A with one pattern. All calls are collective.
class GalerkinProduct {
 public:
  GalerkinProduct(const SparseRows& matrix, const SparseRows& prolongation)
      : GalerkinProduct(prolongation, matrix, prolongation) {}
  /// L^T A P, for a matrix whose rows and columns belong to different spaces.
  GalerkinProduct(const SparseRows& left, const SparseRows& matrix, const SparseRows& prolongation);

  /// Computes the product for the values of `matrix`. With `keep_patterns` it stores the columns
  /// that it finds, so that later calls need no search.
  [[nodiscard]] SparseRows operator()(const SparseRows& matrix, bool keep_patterns);
  /// The local_transpose of P.
  [[nodiscard]] const SparseRows& restriction() const { return restriction_; }

 private:
  /// The columns of each row of a product, in a few large arrays.
  class Pattern {
   public:
    void append(std::span<const PetscInt> columns);
    std::span<const PetscInt> operator[](int row) const { return rows_[row]; }

   private:
    std::vector<std::span<const PetscInt>> rows_;
    std::vector<Buffer<PetscInt>> arrays_;
    std::span<PetscInt> room_;
  };

  template <class Left, class Result, class Record>
  [[nodiscard]] SparseRows product(const SparseRows& matrix, Left left, Result result,
                                   const Record& record) const;
  [[nodiscard]] SparseRows sum_over_ranks(MPI_Comm comm, RowArrays product) const;

  RowRanges coarse_rows_;
  SparseRows restriction_;
  std::vector<PetscInt> restriction_ghosts_;  // the global numbers of its last rows
  SparseRows extended_;                       // P, with a row for each local column of A
  int block_size_;                            // one unless the factors have dense blocks
  bool has_patterns_ = false;
  Pattern left_pattern_;  // of P^T A
  Pattern result_pattern_;
};

}  // namespace terrace
