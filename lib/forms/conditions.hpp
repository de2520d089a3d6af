// Boundary conditions by group, resolved to the facets of one mesh.
#pragma once

#include <vector>

#include "mesh/mesh_data.hpp"
#include "terrace/problem.hpp"

namespace terrace {

/// A function on some facets of a mesh.
struct FacetData {
  std::vector<CellFacet> facets;
  Function value;
  /// If not negative, a load is `value` times this component of the outward normal.
  int normal_axis = -1;
};

/// No facet is in two conditions. The rest of the boundary comes first, so that a group's values
/// hold where the two meet.
struct FacetConditions {
  std::vector<FacetData> dirichlet;
  std::vector<FacetData> neumann;

  [[nodiscard]] std::vector<CellFacet> dirichlet_facets() const;
  /// The same conditions for one component of vector data.
  [[nodiscard]] FacetConditions component(int index) const;
};

/// Dirichlet data may lie on interior facets too; Neumann data on the boundary only. Where groups
/// overlap, Dirichlet data holds over Neumann data, and a later group over an earlier one.
/// Throws InputError for a group that the mesh lacks. Collective.
[[nodiscard]] FacetConditions facet_conditions(const Mesh& mesh,
                                               const BoundaryConditions& boundary);

/// Collective.
[[nodiscard]] bool has_inner_facets(const MeshData& mesh, const Group& group);

/// Whether the mesh has every group that the conditions name.
[[nodiscard]] bool has_groups(const Mesh& mesh, const BoundaryConditions& boundary);

}  // namespace terrace
