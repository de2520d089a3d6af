#pragma once

#include <string>

#include "terrace/poisson.hpp"
#include "terrace/solve.hpp"

namespace terrace::test {

/// A Poisson problem, solved under some PETSc options.
struct SolvedPoisson {
  SolvedPoisson(const MeshHierarchy& meshes, const PoissonProblem& problem,
                const std::string& options = {});

  [[nodiscard]] ErrorNorms errors(const Function& exact) const {
    return system.error_norms(solution, exact);
  }

  PoissonSystem system;
  Handle<Vec> solution;
  SolveReport report;
};

/// The bracket of the demo.
[[nodiscard]] Mesh bracket();

}  // namespace terrace::test
