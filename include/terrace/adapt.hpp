#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "terrace/poisson.hpp"
#include "terrace/solve.hpp"

// Local refinement of triangles and tetrahedra. All but refinement_levels is collective.
namespace terrace {

/// Red-green refinement of some of this rank's cells, and of as many others as keep the mesh
/// conforming and cells that share a vertex within one level. Cells move between ranks to keep the
/// load even. The result remembers how it arose, and multigrid uses that.
[[nodiscard]] TERRACE_API Mesh refine(const Mesh& mesh, std::span<const int> marked_cells);

/// For each of this rank's cells, the red and green steps by which refine() made it.
[[nodiscard]] TERRACE_API std::vector<int> refinement_levels(const Mesh& mesh);

/// For each of this rank's cells, its share of the residual estimate of the squared error in the
/// energy norm. Throws InputError unless the solution is in a Lagrange space on simplices.
[[nodiscard]] TERRACE_API std::vector<double> error_indicators(const Field& solution,
                                                               const PoissonProblem& problem);

/// The cells with the largest indicators, as few as hold this fraction of their sum on all ranks.
/// Cells with all but equal indicators are marked together.
[[nodiscard]] TERRACE_API std::vector<int> mark_largest(MPI_Comm comm,
                                                        std::span<const double> indicators,
                                                        double fraction = 0.5);

/// The solution on one mesh of an adaptive solve.
struct AdaptiveStep {
  int number = 0;
  Field solution;
  /// Its set-up time includes estimating, refining and assembling.
  SolveReport report;
  /// Of the error in the energy norm.
  double estimate = 0;
};

/// Solves, and then `steps` times estimates the error, marks, refines, and solves again from the
/// last solution; a solve that does not converge ends it. `observe` sees every step, and the last
/// is returned. The PETSc options under `prefix` apply to each solve.
[[nodiscard]] TERRACE_API AdaptiveStep solve_adaptively(
    const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
    const std::function<void(const AdaptiveStep&)>& observe = {}, const std::string& prefix = {});

}  // namespace terrace
