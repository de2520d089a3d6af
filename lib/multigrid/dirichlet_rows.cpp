#include "multigrid/dirichlet_rows.hpp"

#include <algorithm>

#include "core/vec.hpp"

namespace terrace {
namespace {

/// Minus the entries that lead from rows that are `fixed_row` to columns that are not.
Handle<Mat> coupling(const SparseRows& matrix, const std::vector<char>& fixed, char fixed_row) {
  RowArrays arrays;
  arrays.start.reserve(matrix.size() + 1);
  const auto is_other = [marks = fixed.data(), fixed_row](PetscInt j) {
    return marks[j] != fixed_row;
  };
  for (int i = 0; i < matrix.size(); arrays.end_row(), ++i) {
    if (is_other(i)) continue;
    // Few rows have such entries, and a loop that stores nothing finds them fastest.
    const auto columns =
        matrix.column.subspan(matrix.start[i], matrix.start[i + 1] - matrix.start[i]);
    if (std::ranges::none_of(columns, is_other)) continue;
    for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
      if (is_other(matrix.column[k]) && matrix.value[k] != 0) {
        arrays.add(matrix.global_column(matrix.column[k]), -matrix.value[k]);
      }
    }
  }
  if (!global_any(matrix.comm, !arrays.value.empty())) return {};
  return to_petsc(sparse_rows(matrix.comm, matrix.columns, std::move(arrays)));
}

}  // namespace

DirichletRows::DirichletRows(const SparseRows& matrix, const Diagonal& diagonal)
    : rows_(diagonal.dirichlet_rows),
      count_(global_sum(matrix.comm, static_cast<GlobalIndex>(rows_.size()))) {
  if (count_ == 0) return;
  std::vector<char> fixed(matrix.size());
  for (const int i : rows_) {
    fixed[i] = 1;
    diagonal_.push_back(diagonal.entries[i]);
  }
  fixed = with_ghosts(matrix, std::move(fixed));
  to_others_ = coupling(matrix, fixed, 0);
  from_others_ = coupling(matrix, fixed, 1);
  if (to_others_ || from_others_) rhs_ = create_vector(matrix.comm, matrix.size());
}

void DirichletRows::divide(Vec b, Vec x) const {
  const ReadEntries from(b);
  const WriteEntries to(x);
  for (std::size_t k = 0; k < rows_.size(); ++k) to[rows_[k]] = from[rows_[k]] / diagonal_[k];
}

Vec DirichletRows::eliminate(Vec b, Vec x, bool transposed) {
  Mat block = transposed ? from_others_ : to_others_;
  if (block == nullptr) return b;
  divide(b, x);
  check((transposed ? MatMultTransposeAdd : MatMultAdd)(block, x, b, rhs_));
  return rhs_;
}

void DirichletRows::substitute(Vec b, Vec x, bool transposed) {
  if (count_ == 0) return;
  Mat block = transposed ? to_others_ : from_others_;
  if (block != nullptr) check((transposed ? MatMultTransposeAdd : MatMultAdd)(block, x, b, rhs_));
  divide(block != nullptr ? rhs_ : b, x);
}

}  // namespace terrace
