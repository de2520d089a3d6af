#pragma once

#include <vector>

#include "sparse/sparse_rows.hpp"

// A mesher's numbering makes the kernels miss the cache; a covering suggests a better one.
namespace terrace {

/// Whether a run of rows reads a new cache line of a vector for every few entries, and the vector
/// is too long to stay in cache beside the entries that stream through. Collective.
[[nodiscard]] bool is_scattered(const SparseRows& a);

/// The rows of a prolongation in the order of the first coarse function that each takes from.
[[nodiscard]] std::vector<int> by_first_column(const SparseRows& p);

}  // namespace terrace
