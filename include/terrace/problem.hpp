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

/// Carries a system's functions to and from the caller's own nodes, which may lie anywhere in the
/// domain and on any rank. Arrays have the components of each node together. Calls are collective.
struct NodeMap {
  /// Fills in the values of a solution, with its Dirichlet data, at this rank's nodes.
  std::function<void(Vec solution, std::span<double> values)> to_nodes;
  /// Sets each unknown to the value at its node. Throws InputError if no rank gave that node.
  std::function<void(std::span<const double> values, Vec solution)> from_nodes;
};

/// The meshes of a problem: it is solved on `mesh` refined `refinements` times.
struct MeshHierarchy {
  Mesh mesh;
  int refinements = 0;
  /// Further meshes of the same domain, coarsest first, all coarser than `mesh`.
  std::vector<Mesh> coarse_meshes;
};

}  // namespace terrace
