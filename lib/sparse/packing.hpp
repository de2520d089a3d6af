// Copies the entries of a matrix that lie in this rank's columns into the storage of the kernels.
#pragma once

#include "sparse/row_layout.hpp"
#include "sparse/sliced_matrix.hpp"

namespace terrace {

/// The entries row_scale[i] a(i, j) column_scale[j].
template <class T>
[[nodiscard]] SlicedMatrix<T> slice(const SparseRows& a, const RowLayout& rows,
                                    const double* row_scale, const RowLayout& columns,
                                    const double* column_scale);

/// These overwrite `packed` with S A S, and use its memory if that has the size. Blocks need a
/// layout that has them.
template <class T>
void pack(const SparseRows& a, const RowLayout& layout, SlicedMatrix<T>& packed);
template <class T>
void pack(const SparseRows& a, const RowLayout& layout, BlockMatrix<T>& packed);

/// These add the absolute sum of each row to `sums`, which must have room for one slice more, and
/// then give it the sign of the diagonal entry.
template <class T>
void add_row_sums(const SlicedMatrix<T>& a, T* sums);
template <class T>
void add_row_sums(const BlockMatrix<T>& a, T* sums);

}  // namespace terrace
