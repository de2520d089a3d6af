// Terrace on a caller's finite volume matrix on a DMDA, against algebraic multigrid and against
// hypre's structured solver PFMG, which gets the matrix in its own format.
//   bench_grid [-cells N] [-case NAME] [-no_peers] [-repeats N]
#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "support/volumes.hpp"

namespace terrace::bench {
namespace {

using test::VolumeProblem;
using test::VolumeSystem;

std::vector<std::pair<std::string, VolumeProblem>> all_cases(int n) {
  const std::vector cells{n, n, n};
  const auto smooth = [n](const Point& x) {
    return 2.5 + 1.5 * std::sin(5 * x[0] / n) * std::cos(4 * x[1] / n) * std::sin(3 * x[2] / n);
  };
  const auto lognormal = [waves = test::random_waves(25, 1)](const Point& x) {
    return std::exp(2 * waves(x));
  };
  const auto layers = [n, waves = test::random_waves(25, 2)](const Point& x) {
    const int layer = static_cast<int>(23 * x[2] / n);
    return std::pow(10, 4.0 * (layer * layer * 7 % 23) / 22) * std::exp(waves(x));
  };
  return {{"smooth", {cells, smooth}},
          {"log-normal", {cells, lognormal}},
          {"balls", {cells, test::random_balls(80, 0.08 * n, 1e4, n, 3)}},
          {"layers", {cells, layers, {1, 1, 100}, {}, test::OpenWalls::top}}};
}

Peer terrace_peer(const char* name) {
  return {name, {""}, false, [](PC pc) { use_terrace(pc); }};
}

Timing time_pfmg(const VolumeProblem& problem, int repeats) {
  const VolumeSystem system = test::volume_system(problem, "hyprestruct");
  const Peer pfmg{"PFMG",
                  {"-pc_type pfmg",
                   "-pc_type pfmg -pc_pfmg_rap_type non-Galerkin "
                   "-pc_pfmg_relax_type symmetric-Red/Black-Gauss-Seidel"}};
  return time_peer(pfmg, system.matrix, system.rhs, repeats, 15);
}

/// The memory of the first set-up and application, and the time of a set-up after new values.
void print_costs(const VolumeSystem& system, double unknowns, double first_seconds) {
  Handle<PC> pc;
  Handle<Vec> result;
  check(VecDuplicate(system.rhs, result.out()));
  check(VecCopy(system.rhs, result));
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOperators(pc, system.matrix, system.matrix));
  use_terrace(pc);
  const Cost first = cost_of([&] { check(PCSetUp(pc)); });
  double again = HUGE_VAL;
  for (const double factor : {2.0, 0.5}) {
    check(MatScale(system.matrix, factor));
    again = std::min(again, cost_of([&] { check(PCSetUp(pc)); }).seconds);
  }
  print("  The set-up takes %.0f bytes an unknown.\n", first.bytes / unknowns);
  print("  A set-up after new values takes %.2f of the first.\n", again / first_seconds);
}

bool run(const std::string& name, const VolumeProblem& problem) {
  const int repeats = integer_option("-repeats", 3);
  const VolumeSystem system = test::volume_system(problem);
  std::vector timings{time_peer(terrace_peer("Terrace"), system.matrix, system.rhs, repeats)};
  check(MatSetDM(system.matrix, nullptr));
  timings.push_back(time_peer(terrace_peer("without its DM"), system.matrix, system.rhs, repeats));
  check(MatSetDM(system.matrix, system.dm));
  if (!flag("-no_peers")) {
    if (has_package("hypre")) timings.push_back(time_pfmg(problem, repeats));
    time_peers(standard_peers(), system.matrix, system.rhs, repeats, timings);
  }
  PetscInt size = 0;
  check(MatGetSize(system.matrix, &size, nullptr));
  const bool agree = compare(PETSC_COMM_WORLD, text(name, ", ", size, " cells"), timings).agree;
  print_costs(system, static_cast<double>(size), timings.front().setup_seconds);
  return agree;
}

bool run_all() {
  const std::string wanted = option("-case", "");
  bool agree = true;
  for (const auto& [name, problem] : all_cases(integer_option("-cells", 100))) {
    if (name.find(wanted) != std::string::npos) agree &= run(name, problem);
  }
  return agree;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run_all);
}
