#pragma once

#include "report.hpp"
#include "terrace/problem.hpp"
#include "terrace/solve.hpp"

// What the commands that solve a linear system have in common.
namespace terrace::program {

/// The keys that every solving command has, with a failure if the solve did not converge.
/// `assembly_seconds` passed between reading the input and calling solve(). Collective.
[[nodiscard]] Report solve_report(const SolveReport& solved, double assembly_seconds);

/// Sets up the system of a Poisson or Stokes problem, and solves it. Collective.
template <class System>
struct Solved {
  template <class Problem>
  Solved(const MeshHierarchy& meshes, const Problem& problem) : system(meshes, problem) {
    check(VecDuplicate(system.rhs(), solution.out()));
    const double assembly_seconds = MPI_Wtime() - start;
    report = solve_report(solve(system.matrix(), system.rhs(), solution), assembly_seconds);
  }

  double start = MPI_Wtime();
  System system;
  Handle<Vec> solution;
  Report report;
};

/// Adds peak_bytes, the most memory that any rank has had. Call it last. Collective.
void add_peak_memory(Report& report);

}  // namespace terrace::program
