#include "support/stokes.hpp"

#include <gtest/gtest.h>

namespace terrace::test {

SolvedStokes::SolvedStokes(const MeshHierarchy& meshes, const StokesProblem& problem)
    : system(meshes, problem) {
  check(VecDuplicate(system.rhs(), solution.out()));
  report = terrace::solve(system.matrix(), system.rhs(), solution);
  EXPECT_TRUE(report.converged) << report.reason;
}

BoundaryLoad SolvedStokes::load_on(const std::string& group) const {
  for (const BoundaryLoad& load : system.boundary_loads(solution)) {
    if (load.group == group) return load;
  }
  throw Error("no load is reported for the group " + group);
}

}  // namespace terrace::test
