// What a solution of Poisson's equation does at the boundary, and how far it ranges. Neither needs
// the fine mesh. Both functions are collective, and take the pieces of DiscreteSystem::functions.
#pragma once

#include "forms/backend.hpp"
#include "terrace/poisson.hpp"

namespace terrace {

/// For each group with facets on the boundary or with Dirichlet data. Through Dirichlet facets the
/// flux is the residual of the equations that the data replace, so the fluxes balance the sources:
/// Hughes, Engel, Mazzei and Larson, "The Continuous Galerkin Method Is Locally Conservative".
[[nodiscard]] std::vector<GroupFlux> group_fluxes(const Backend& backend, const Pieces& u);

[[nodiscard]] Extremes nodal_extremes(const Backend& backend, const Pieces& u);

}  // namespace terrace
