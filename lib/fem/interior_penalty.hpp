#pragma once

#include "fem/assembly.hpp"

// The facet terms of the symmetric interior penalty method for -div(k grad u). Inside the mesh
// they join the cells of a discontinuous space. On the boundary they are Nitsche's method, for
// elements whose Dirichlet data cannot be built into the space. Both functions are collective.
namespace terrace {

[[nodiscard]] bool needs_penalty_terms(const Element& element);

/// The stiffness matrix with its facet terms.
[[nodiscard]] Handle<Mat> penalised_stiffness_matrix(const Space& space,
                                                     const CellFunctions& coefficient,
                                                     std::span<const FacetData> dirichlet);

/// What the Dirichlet data add to the load. No facet may be in two conditions.
[[nodiscard]] Handle<Vec> penalised_dirichlet_load(const Space& space,
                                                   const CellFunctions& coefficient,
                                                   std::span<const FacetData> dirichlet);

}  // namespace terrace
