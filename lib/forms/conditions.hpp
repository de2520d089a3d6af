// Boundary conditions by group, resolved to the facets of one mesh.
#pragma once

#include <vector>

#include "forms/equation.hpp"
#include "mesh/mesh_data.hpp"
#include "terrace/problem.hpp"

namespace terrace {

/// A function on some facets of a mesh.
struct FacetData {
  std::vector<CellFacet> facets;
  Function value;
  /// If not negative, a load is `value` times this component of the outward normal.
  int normal_axis = -1;
  /// The share of a load that each facet gets: a half inside the mesh, where both sides are listed.
  double share = 1;
};

/// No facet is in two conditions. The rest of the boundary comes first, so that a group's values
/// hold where the two meet.
struct FacetConditions {
  std::vector<FacetData> dirichlet;
  std::vector<FacetData> neumann;
  std::vector<CellFacet> slip;

  [[nodiscard]] std::vector<CellFacet> dirichlet_facets() const;
  /// The same conditions for one component of vector data. Collective.
  [[nodiscard]] FacetConditions component(int index) const;
};

/// Data may lie on interior facets too, where Neumann data are a source. Where groups overlap,
/// Dirichlet data holds over Neumann data, and a later group over an earlier one.
/// Throws InputError for a group that the mesh lacks. Collective.
[[nodiscard]] FacetConditions facet_conditions(const Mesh& mesh,
                                               const BoundaryConditions& boundary);

/// The same, with the equation's slip walls apart from its other Neumann groups.
[[nodiscard]] FacetConditions facet_conditions(const Mesh& mesh, const Equation& equation);

/// The coefficient of a term on facets, with an entry for each of its groups.
[[nodiscard]] std::vector<FacetData> facet_data(const Mesh& mesh, const Term& term);

/// Collective.
[[nodiscard]] bool has_inner_facets(const MeshData& mesh, const Group& group);

/// Whether the mesh has every group that the conditions name.
[[nodiscard]] bool has_groups(const Mesh& mesh, const BoundaryConditions& boundary);

}  // namespace terrace
