#include "support/poisson.hpp"

#include "support/options.hpp"
#include "terrace/io.hpp"

namespace terrace::test {
namespace {

PoissonSystem system_under(const std::string& options, const MeshHierarchy& meshes,
                           const PoissonProblem& problem) {
  const ScopedOptions scope(options);
  return {meshes, problem};
}

}  // namespace

SolvedPoisson::SolvedPoisson(const MeshHierarchy& meshes, const PoissonProblem& problem,
                             const std::string& options)
    : system(system_under(options, meshes, problem)) {
  const ScopedOptions scope(options);
  check(VecDuplicate(system.rhs(), solution.out()));
  report = solve(system.matrix(), system.rhs(), solution);
}

Mesh bracket() {
  return read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh");
}

}  // namespace terrace::test
