// Whether a matrix is symmetric, or can be made so by scaling its rows. All is collective.
#pragma once

#include <optional>

#include "sparse/sparse_rows.hpp"

namespace terrace {

/// Whether S A S is symmetric, where S = diag(scale), from its action on two vectors.
[[nodiscard]] bool is_symmetric(const SparseRows& matrix, std::span<const double> scale);
/// The same for a matrix of any type, with S = I.
[[nodiscard]] bool is_symmetric(Mat matrix);

/// Finite differences and volumes often scale each row of a symmetric matrix, by a cell's size or a
/// coefficient. These factors undo that, if anything does; is_symmetric tells. There are none if
/// they would span too many orders. Rows whose `scale` is zero keep the factor one.
[[nodiscard]] std::optional<std::vector<double>> symmetrising_factors(
    const SparseRows& matrix, const std::vector<double>& scale);

}  // namespace terrace
