#pragma once

#include <memory>

#include "forms/parts.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "terrace/poisson.hpp"

namespace terrace {

/// What the assembled and the matrix-free form of the system have in common.
class PoissonSystem::Implementation {
 public:
  virtual ~Implementation() = default;

  /// These two take the solution as it is, whatever its mean.
  [[nodiscard]] virtual Field field(Vec solution) const = 0;
  [[nodiscard]] virtual ErrorNorms error_norms(Vec solution, const Function& exact) const = 0;

  /// Sets `rows`, `constant` and `integrals`, from the parts of the coarse mesh.
  virtual void describe_constants(const MeshParts& parts) = 0;
  /// The space of the free unknowns, numbered as the matrix's rows. It may build the fine mesh.
  [[nodiscard]] virtual FineSpace fine_space() const = 0;

  Handle<Mat> matrix;
  Handle<Vec> rhs;
  /// For each connected part, whether it lacks Dirichlet data. The rest is set if one does.
  std::vector<char> floating;
  RowParts rows;
  /// The coefficients of the constant 1, and each basis function's integral.
  Handle<Vec> constant;
  Handle<Vec> integrals;
};

/// `problem.element` is set in all that follows.
[[nodiscard]] std::unique_ptr<PoissonSystem::Implementation> assembled_poisson(
    const MeshHierarchy& meshes, const PoissonProblem& problem);

/// Why no matrix-free kernel serves the problem, or nothing if one does. Collective.
[[nodiscard]] std::string lattice_obstacle(const MeshHierarchy& meshes, const Element& element);
/// The lattice takes at most `deepest` of the refinements.
[[nodiscard]] std::unique_ptr<PoissonSystem::Implementation> lattice_poisson(
    const MeshHierarchy& meshes, const PoissonProblem& problem, int deepest,
    const Settings& settings);

/// The problem on any mesh and element, for coarse levels.
[[nodiscard]] Rediscretisation rediscretise(const PoissonProblem& problem);

}  // namespace terrace
