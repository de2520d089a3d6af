#pragma once

#include <string>

#include "terrace/solve.hpp"
#include "terrace/stokes.hpp"

namespace terrace::test {

/// A Stokes problem, solved. The test fails unless the solve converges.
struct SolvedStokes {
  SolvedStokes(const MeshHierarchy& meshes, const StokesProblem& problem);

  [[nodiscard]] BoundaryLoad load_on(const std::string& group) const;

  StokesSystem system;
  Handle<Vec> solution;
  SolveReport report;
};

}  // namespace terrace::test
