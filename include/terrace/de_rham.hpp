#pragma once

#include <optional>

#include "terrace/space.hpp"

// The derivatives of the de Rham complex, as matrices of to.size() by from.size() that give the
// exact derivative's coefficients. Both spaces lie on one mesh of triangles or tetrahedra. Each
// function is collective, and throws InputError unless `to` holds the derivatives of `from`.
namespace terrace {

/// From a Lagrange to a Nedelec space.
[[nodiscard]] TERRACE_API Handle<Mat> discrete_gradient(const Space& from, const Space& to);

/// In 3D, from a Nedelec to a Raviart-Thomas or BDM space. In 2D, the scalar dv/dx - du/dy from a
/// Nedelec to a discontinuous space, or (du/dy, -du/dx) from a Lagrange to a Raviart-Thomas or BDM
/// space.
[[nodiscard]] TERRACE_API Handle<Mat> discrete_curl(const Space& from, const Space& to);

/// From a Raviart-Thomas or BDM to a discontinuous space.
[[nodiscard]] TERRACE_API Handle<Mat> discrete_divergence(const Space& from, const Space& to);

/// The L2 norm of a field's divergence. Empty unless it is in a Raviart-Thomas or BDM space on
/// straight cells.
[[nodiscard]] TERRACE_API std::optional<double> divergence_norm(const Field& field);

}  // namespace terrace
