#pragma once

#include <string>
#include <vector>

#include "terrace/space.hpp"

// What the built-in problems have in common.
namespace terrace {

/// Data on a group of the mesh, given by its name or number.
struct GroupData {
  std::string group;
  Function value;
};

/// A value everywhere, except on some cell groups. Where groups overlap, the last one holds.
struct Coefficient {
  Function value = 1.0;
  std::vector<GroupData> groups;
};

struct BoundaryConditions {
  std::vector<GroupData> dirichlet;
  /// The outward flux k du/dn, or for a flow the traction.
  std::vector<GroupData> neumann;
  /// The data on the rest of the boundary.
  Function rest = 0.0;
  bool rest_is_neumann = false;
};

/// The meshes of a problem: it is solved on `mesh` refined `refinements` times.
struct MeshHierarchy {
  Mesh mesh;
  int refinements = 0;
  /// Further meshes of the same domain, coarsest first, all coarser than `mesh`.
  std::vector<Mesh> coarse_meshes;
};

}  // namespace terrace
