#pragma once

#include <optional>

#include "fem/differential_forms.hpp"

// The exact matrices between spaces on one mesh: inclusions, and the gradient, curl and divergence.
namespace terrace {

/// The matrix that writes each basis function of `from` in the basis of `to`, a space on the same
/// simplices that contains it. With `derive`, it writes their exterior derivatives as such forms.
/// Collective.
[[nodiscard]] Handle<Mat> embedding_matrix(const Space& from, const Space& to,
                                           std::optional<FormSpace> derive = std::nullopt);

/// The space of the divergences. Empty unless this is an H(div) space on straight cells.
/// Collective.
[[nodiscard]] std::optional<Space> divergence_space(const Space& space);

}  // namespace terrace
