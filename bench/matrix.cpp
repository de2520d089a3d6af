// Terrace on a caller's matrix, knowing nothing but its entries and the nodes' coordinates.
//   bench_matrix [-case NAME] [-no_peers] [-repeats N]
#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "multigrid/system.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "support/grid_system.hpp"
#include "terrace/io.hpp"
#include "terrace/poisson.hpp"

namespace terrace::bench {
namespace {

using test::GridSystem;

struct Case {
  std::string name;
  std::function<GridSystem()> make;
  /// A large system is solved once, and by the peers' settings for large systems alone.
  bool large = false;
};

/// Poisson's equation on a mesh, stripped of all that Terrace knows about it.
GridSystem mesh_system(const std::string& path, int refinements, const char* element) {
  check(PetscOptionsSetValue(nullptr, "-source_pc_terrace_kernel", "assembled"));
  const PoissonSystem source({read_mesh(PETSC_COMM_WORLD, path), refinements},
                             {.element = Element(element)}, "source_");
  GridSystem system{.rhs = Handle<Vec>(source.rhs()), .dimension = 3};
  check(MatDuplicate(source.matrix(), MAT_COPY_VALUES, system.matrix.out()));
  check(VecDuplicate(system.rhs, system.solution.out()));
  const auto positions = attached_system(source.matrix())->primal->positions();
  for (const Point& x : positions.value()) {
    system.coordinates.insert(system.coordinates.end(), x.begin(), x.end());
  }
  return system;
}

std::vector<Case> all_cases() {
  const std::string bracket = TERRACE_SOURCE_DIR "/solvers/data/bracket.msh";
  std::vector<Case> cases;
  cases.push_back({"p2_refined", [=] { return mesh_system(bracket, 3, "p2"); }, true});
  cases.push_back({"cr_refined", [=] { return mesh_system(bracket, 3, "cr"); }, true});
  for (const auto& [dimension, cells] : {std::pair(2, 256), std::pair(3, 36)}) {
    for (auto& hard : test::hard_problems(dimension, cells)) {
      // With about as many entries as the scalar cases.
      if (hard.problem.elasticity) hard.problem.cells /= 2;
      cases.push_back({text(hard.name, "_", dimension, "d"),
                       [problem = hard.problem] { return grid_system(problem); }});
    }
  }
  return cases;
}

/// The time of a set-up after new values, over that of the first.
double update_ratio(GridSystem& system, int repeats) {
  std::array<double, 2> least{HUGE_VAL, HUGE_VAL};
  for (int k = 0; k < repeats; ++k) {
    Handle<PC> pc;
    check(PCCreate(PETSC_COMM_WORLD, pc.out()));
    check(PCSetOperators(pc, system.matrix, system.matrix));
    use_terrace(pc);
    test::set_coordinates(pc, system);
    for (int round = 0; round < 2; ++round) {
      check(MatScale(system.matrix, round == 0 ? 2 : 0.5));
      const double start = MPI_Wtime();
      check(PCSetUp(pc));
      least[round] = std::min(least[round], MPI_Wtime() - start);
    }
  }
  return least[1] / least[0];
}

/// Adds each peer's timing to Terrace's. Only the best counts, so one that has clearly
/// lost is stopped, or not repeated.
void time_peers(const Case& problem, const GridSystem& system, int repeats,
                std::vector<Timing>& timings) {
  double best = 10 * timings.front().seconds();
  for (Peer& peer : standard_peers(!problem.large)) {
    if (!peer.algebraic_multigrid) continue;
    if (peer.name == "GAMG") peer.prepare = [&](PC pc) { test::set_coordinates(pc, system); };
    Timing timing = time_peer(peer, system.matrix, system.rhs, 1, 3 * best);
    if (repeats > 1 && timing.converged && timing.seconds() < 1.2 * best) {
      const Timing again = time_peer(peer, system.matrix, system.rhs, repeats - 1, 3 * best);
      timing = std::ranges::min(timing, again, {}, &Timing::seconds);
    }
    if (timing.converged) best = std::min(best, timing.seconds());
    timings.push_back(timing);
  }
}

bool run(const Case& problem) {
  GridSystem system = problem.make();
  PetscInt size = 0;
  const int repeats = integer_option("-repeats", problem.large ? 1 : 2);
  check(MatGetSize(system.matrix, &size, nullptr));
  std::vector<Timing> timings;
  for (int k = 0; k < repeats; ++k) timings.push_back(timing_of(test::solve(system)));
  timings = {std::ranges::min(timings, {}, &Timing::seconds)};
  if (!flag("-no_peers")) time_peers(problem, system, repeats, timings);
  const bool agree =
      compare(PETSC_COMM_WORLD, text(problem.name, ", ", size, " unknowns"), timings).agree;
  check(PetscPrintf(PETSC_COMM_WORLD, "  A set-up after new values takes %.2f of the first.\n",
                    update_ratio(system, repeats)));
  return agree;
}

bool run_all() {
  const std::string wanted = option("-case", "");
  // Most of the cases lie on grids, and stand for meshes that do not.
  check(PetscOptionsSetValue(nullptr, "-pc_terrace_kernel", "assembled"));
  bool agree = true;
  for (const Case& problem : all_cases()) {
    if (problem.name.find(wanted) != std::string::npos) agree &= run(problem);
  }
  return agree;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run_all);
}
