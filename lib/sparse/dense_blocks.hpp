// Matrices of vector fields whose nodes each have `size` consecutive rows, one for each component.
#pragma once

#include "sparse/sparse_rows.hpp"

namespace terrace {

/// Whether the rows from `first` on have the same columns, and those are all of some nodes', in
/// order. Their entries then form dense blocks.
[[nodiscard]] bool has_dense_blocks(const SparseRows& a, PetscInt first, int size);

/// The matrix that applies `scalar` to each component. Collective.
[[nodiscard]] SparseRows for_each_component(const SparseRows& scalar, int size);
/// Whether this rank's part of a matrix has that form.
[[nodiscard]] bool treats_components_alike(const SparseRows& matrix, int size);

/// The couplings within the first component of a square matrix, with one row for each node.
/// Collective.
[[nodiscard]] SparseRows first_component(const SparseRows& a, int size);

/// The size of the blocks in which block_product can take R A P on this rank; one if it cannot.
/// P has a row for each local column of A.
[[nodiscard]] int product_block_size(const SparseRows& r, const SparseRows& a, const SparseRows& p);
/// R A P, with global columns. It looks up each block once, rather than each entry.
[[nodiscard]] RowArrays block_product(const SparseRows& r, const SparseRows& a, const SparseRows& p,
                                      int size);

}  // namespace terrace
