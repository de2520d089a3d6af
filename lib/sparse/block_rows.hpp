#pragma once

#include <span>
#include <vector>

#include "sparse/row_layout.hpp"

// Matrices made of blocks. On each rank the rows, and the columns, of one block follow those of the
// block before. Every function is collective.
namespace terrace {

struct Block {
  int row = 0;
  int column = 0;
  const SparseRows* matrix = nullptr;
  double factor = 1;
};

/// The sum of some blocks, given how many rows and columns of each block this rank has.
[[nodiscard]] SparseRows join(MPI_Comm comm, std::span<const int> rows,
                              std::span<const int> columns, std::span<const Block> blocks);

/// a + factor b
[[nodiscard]] SparseRows sum(const SparseRows& a, double factor, const SparseRows& b);

/// The block diagonal matrix with `copies` equal blocks.
[[nodiscard]] SparseRows repeated(const SparseRows& matrix, int copies);

[[nodiscard]] SparseRows diagonal_matrix(MPI_Comm comm, std::span<const double> entries);

[[nodiscard]] SparseRows transposed(const SparseRows& matrix);

/// The layout of `copies` vectors in the first layout, followed by one in the second.
[[nodiscard]] RowLayout joined_layout(MPI_Comm comm, const RowLayout& first, int copies,
                                      const RowLayout& second = {});

/// The same layout with S^-1 for S.
[[nodiscard]] RowLayout with_inverse_scales(RowLayout layout);

}  // namespace terrace
