// Stokes flow in the bracket: one cycle on the whole system against PETSc's field splits.
//
//   bench_stokes [-refine 2] [-repeats 3]
#include "terrace/stokes.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "field_split.hpp"
#include "program.hpp"
#include "terrace/io.hpp"

namespace terrace::bench {
namespace {

/// Terrace pays for all that it does without a matrix. An assembled one is free, as for the peers.
Timing time_terrace(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const double start = MPI_Wtime();
  const StokesSystem system(meshes, problem);
  const bool matrix_free = attached_system(system.matrix())->matrix_free != nullptr;
  const double seconds = matrix_free ? MPI_Wtime() - start : 0;
  Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  return timing_of(solve(system.matrix(), system.rhs(), solution), seconds);
}

bool compare_pair(const MeshHierarchy& meshes, const char* element) {
  const StokesProblem problem{.source = Function::parse("y, sin(z), x^2"),
                              .velocity_element = Element(element)};
  const int repeats = integer_option("-repeats", 3);
  std::vector<Timing> runs(repeats);
  std::ranges::generate(runs, [&] { return time_terrace(meshes, problem); });
  std::vector<Timing> timings{std::ranges::min(runs, {}, &Timing::seconds)};
  check(PetscOptionsSetValue(nullptr, "-peer_pc_terrace_kernel", "assembled"));
  const StokesSystem assembled(meshes, problem, "peer_");
  std::vector<Peer> peers = standard_peers();
  for (Peer& peer : peers)
    peer = field_split(peer, assembled.matrix(),
                       attached_system(assembled.matrix())->pressure.value());
  time_peers(peers, assembled.matrix(), assembled.rhs(), repeats, timings);
  PetscInt size = 0;
  check(VecGetSize(assembled.rhs(), &size));
  // The peers stop on the unweighted residual, which says less about the pressure.
  return compare(PETSC_COMM_WORLD,
                 text("Stokes, ", element, ", the bracket refined ", meshes.refinements, " times, ",
                      size, " unknowns"),
                 timings, 1e-5)
      .agree;
}

bool run() {
  const MeshHierarchy meshes{
      read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh"),
      integer_option("-refine", 2)};
  const bool conforming = compare_pair(meshes, "p2");
  return compare_pair(meshes, "cr") && conforming;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
