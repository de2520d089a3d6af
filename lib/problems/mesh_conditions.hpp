#pragma once

#include <vector>

#include "fem/assembly.hpp"
#include "terrace/problem.hpp"

// A problem's data by group, resolved to the cells and facets of one mesh. Each function is
// collective, and throws InputError for a group that the mesh lacks.
namespace terrace {

[[nodiscard]] CellFunctions cell_functions(const Mesh& mesh, const Coefficient& coefficient);

/// Throws InputError, which calls it `name`, unless it is positive near the centre of each cell.
void require_positive(const Mesh& mesh, const Coefficient& data, std::string_view name);

/// No facet is in two conditions. The rest of the boundary comes first, so that a group's values
/// hold where the two meet.
struct FacetConditions {
  std::vector<FacetData> dirichlet;
  std::vector<FacetData> neumann;

  [[nodiscard]] std::vector<CellFacet> dirichlet_facets() const;
};

/// Dirichlet data may lie on interior facets too; Neumann data on the boundary only. Where groups
/// overlap, Dirichlet data holds over Neumann data, and a later group over an earlier one.
[[nodiscard]] FacetConditions facet_conditions(const Mesh& mesh,
                                               const BoundaryConditions& boundary);

/// Whether the mesh has every group that the conditions name.
[[nodiscard]] bool has_groups(const Mesh& mesh, const BoundaryConditions& boundary);

}  // namespace terrace
