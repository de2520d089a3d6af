// Global matrices and vectors from terms. Every function is collective; removed unknowns are left
// out.
#pragma once

#include <span>

#include "fem/space_data.hpp"
#include "forms/conditions.hpp"
#include "forms/equation.hpp"

namespace terrace {

/// The matrix of a form, with the rows of `test`. If the form couples the components of a vector
/// field, one follows the other on each rank. Given `dirichlet`, it includes the facet terms of an
/// element that needs_penalty_terms().
[[nodiscard]] Handle<Mat> assemble(const Form& form, const Space& test, const Space& trial,
                                   const std::vector<FacetData>* dirichlet = nullptr,
                                   const Multipliers& multipliers = {});

[[nodiscard]] inline Handle<Mat> mass_matrix(const Space& space) {
  return assemble({{Integrand::values}}, space, space);
}
[[nodiscard]] inline Handle<Mat> stiffness_matrix(const Space& space, const Coefficient& k = {}) {
  return assemble({{Integrand::gradients, k}}, space, space);
}

/// The integrals of source . phi_i over the cells, plus those of the fluxes over their facets.
[[nodiscard]] Handle<Vec> load_vector(const Space& space, const Term& source,
                                      std::span<const FacetData> fluxes = {});

/// The coefficients that interpolate the data on the closures of their facets, and zero elsewhere.
/// Where conditions meet, the last one holds.
[[nodiscard]] Handle<Vec> boundary_values(const Space& space,
                                          std::span<const FacetData> conditions);

/// The matrix that puts the unknowns of `constrained` in their places among those of `whole`, a
/// space with the same mesh and element.
[[nodiscard]] Handle<Mat> inclusion_matrix(const Space& constrained, const Space& whole);

}  // namespace terrace
