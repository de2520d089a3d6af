// The facet terms of the symmetric interior penalty method for -div(k grad u). Inside the mesh
// they join the cells of a discontinuous space. On the boundary they are Nitsche's method, for
// elements whose Dirichlet data cannot be built into the space. See Arnold, "An Interior Penalty
// Finite Element Method with Discontinuous Elements". All functions but the first are collective.
#pragma once

#include "core/matrix_builder.hpp"
#include "forms/conditions.hpp"
#include "forms/equation.hpp"

namespace terrace {

[[nodiscard]] bool needs_penalty_terms(const Element& element);

/// Adds the facet terms that belong to `diffusion`, a term of gradients.
void add_penalty_terms(const Space& space, const Term& diffusion,
                       std::span<const FacetData> dirichlet, MatrixBuilder& builder);

/// What the Dirichlet data add to the load. No facet may be in two conditions.
[[nodiscard]] Handle<Vec> penalised_dirichlet_load(const Space& space, const Term& diffusion,
                                                   std::span<const FacetData> dirichlet);

/// The method's own outward flux through each facet of the conditions, in their order.
[[nodiscard]] std::vector<double> penalised_fluxes(const Space& space, const Term& diffusion,
                                                   std::span<const FacetData> dirichlet,
                                                   Vec solution);

}  // namespace terrace
