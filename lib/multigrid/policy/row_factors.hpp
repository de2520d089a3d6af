#pragma once

#include "sparse/sparse_rows.hpp"

namespace terrace {

/// Finite differences and volumes often scale each row of a symmetric matrix, by a cell's size or a
/// coefficient. These factors undo that, if anything does; is_symmetric tells. Null if they would
/// span too many orders. Rows whose `scale` is zero keep the factor one. Collective.
[[nodiscard]] Handle<Vec> symmetrising_factors(const SparseRows& matrix,
                                               const std::vector<double>& scale);

}  // namespace terrace
