// Two products of small matrices with long rows, in the widest vectors that the processor has.
#pragma once

#include "core/dense.hpp"

namespace terrace {

/// The long rows have a multiple of this many entries.
constexpr int gram_padding = 8;

/// c -= a b, where b and c have long rows.
void subtract_product(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c);

/// Adds a a^T to the lower triangle of `sums`.
void add_gram_matrix(const DenseMatrix& a, DenseMatrix& sums);

}  // namespace terrace
