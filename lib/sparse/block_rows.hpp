#pragma once

#include <span>
#include <vector>

#include "sparse/row_layout.hpp"

// Matrices made of blocks. On each rank the rows, and the columns, of one block follow those of the
// block before. Every function is collective.
namespace terrace {

/// a + factor b
[[nodiscard]] SparseRows sum(const SparseRows& a, double factor, const SparseRows& b);

[[nodiscard]] SparseRows scaled(const SparseRows& matrix, double factor);

/// [A G; G^T -C], where a null C is zero.
[[nodiscard]] SparseRows saddle_point_matrix(const SparseRows& a, const SparseRows& g,
                                             const SparseRows* c = nullptr);

/// The block diagonal matrix with `copies` equal blocks.
[[nodiscard]] SparseRows repeated(const SparseRows& matrix, int copies);

[[nodiscard]] SparseRows diagonal_matrix(MPI_Comm comm, std::span<const double> entries);

[[nodiscard]] SparseRows transposed(const SparseRows& matrix);

/// a b
[[nodiscard]] SparseRows product(const SparseRows& a, const SparseRows& b);

/// For each entry (i, j) of a square matrix, its entry (j, i).
[[nodiscard]] std::vector<double> mirrored_entries(const SparseRows& matrix);

/// |A|^T weights, for this rank's columns.
[[nodiscard]] std::vector<double> absolute_column_sums(const SparseRows& matrix,
                                                       const std::vector<double>& weights);

/// The layout of `copies` vectors in the first layout, followed by one in the second.
[[nodiscard]] RowLayout joined_layout(MPI_Comm comm, const RowLayout& first, int copies,
                                      const RowLayout& second = {});

/// The same layout with S^-1 for S.
[[nodiscard]] RowLayout with_inverse_scales(RowLayout layout);

}  // namespace terrace
