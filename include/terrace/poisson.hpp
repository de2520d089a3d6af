#pragma once

#include <memory>
#include <optional>
#include <string>

#include "terrace/problem.hpp"

namespace terrace {

/// -div(k grad u) + c u = f. On each connected part of the mesh with neither Dirichlet data nor a
/// reaction, u has mean zero.
struct PoissonProblem {
  Function source = 1.0;
  Coefficient coefficient;
  BoundaryConditions boundary;
  /// By default the linear Lagrange element.
  std::optional<Element> element;
  /// c, which is zero or more.
  Coefficient reaction{0.0};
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

  /// For the library's own use.
  class Implementation;
  [[nodiscard]] const Implementation& implementation() const { return *implementation_; }

 private:
  std::shared_ptr<const Implementation> implementation_;
};

}  // namespace terrace
