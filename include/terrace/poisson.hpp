#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "terrace/space.hpp"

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

/// -div(k grad u) = f. With no Dirichlet data, u has mean zero.
struct PoissonProblem {
  Function source = 1.0;
  Coefficient coefficient;
  BoundaryConditions boundary;
  /// By default the linear Lagrange element.
  std::optional<Element> element;
};

/// The linear system of a Poisson problem for its free unknowns. Its matrix carries the multigrid
/// levels to any PC that runs Terrace. Every call is collective.
class TERRACE_API PoissonSystem {
 public:
  /// The matrix is a MATSHELL, and the fine mesh is never built, if a matrix-free kernel serves the
  /// problem and the PETSc options under `prefix` ask for nothing that needs matrix entries.
  /// Throws InputError for an unknown group, a coefficient that is not positive, data that is not
  /// finite, or a problem too large for the memory.
  PoissonSystem(const MeshHierarchy& meshes, const PoissonProblem& problem,
                const std::string& prefix = {});

  [[nodiscard]] Mat matrix() const;
  [[nodiscard]] Vec rhs() const;
  /// The function with these free unknowns and the Dirichlet values. Builds the fine mesh.
  [[nodiscard]] Field field(Vec solution) const;
  /// The norms of that function's error, without a fine mesh.
  [[nodiscard]] ErrorNorms error_norms(Vec solution, const Function& exact) const;

  class Implementation;

 private:
  std::shared_ptr<const Implementation> implementation_;
};

}  // namespace terrace
