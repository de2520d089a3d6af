#pragma once

#include <span>
#include <vector>

#include "kernels/frame.hpp"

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

/// The frame of `copies` vectors in the first frame, followed by one in the second.
[[nodiscard]] Frame joined_frame(MPI_Comm comm, const Frame& first, int copies,
                                 const Frame& second = {});

/// The same frame with S^-1 for S.
[[nodiscard]] Frame with_inverse_scales(Frame frame);

}  // namespace terrace
