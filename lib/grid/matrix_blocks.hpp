// This rank's rows of an AIJ matrix, read in place. SparseRows would copy those of a parallel
// matrix, which takes as much memory as all the levels of a grid.
#pragma once

#include <span>

#include "sparse/sparse_rows.hpp"

namespace terrace::grid {

/// Columns are local, as in SparseRows. It holds only until the matrix changes.
class MatrixBlocks {
 public:
  explicit MatrixBlocks(Mat aij);

  [[nodiscard]] int size() const { return own_.size(); }
  /// The global columns of the ghosts, ascending.
  [[nodiscard]] std::span<const PetscInt> ghosts() const { return ghosts_; }
  [[nodiscard]] PetscInt global_column(PetscInt local) const {
    return local < owned_ ? first_ + local : ghosts_[local - owned_];
  }

  /// Calls visit(column, value).
  template <class Visit>
  [[gnu::always_inline]] void for_each_entry(int row, const Visit& visit) const {
    for (PetscInt k = own_.start[row], end = own_.start[row + 1]; k < end; ++k) {
      visit(own_.column[k], own_.value[k]);
    }
    if (ghosts_.empty()) return;
    for (PetscInt k = others_.start[row], end = others_.start[row + 1]; k < end; ++k) {
      visit(owned_ + others_.column[k], others_.value[k]);
    }
  }

 private:
  SparseRows own_;
  SparseRows others_;
  std::span<const PetscInt> ghosts_;
  PetscInt first_ = 0;
  PetscInt owned_ = 0;
};

}  // namespace terrace::grid
