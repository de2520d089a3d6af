// Multigrid and exact transfers on independent meshes of the bracket, against algebraic multigrid.
#include "terrace/transfer.hpp"
#include "core/error.hpp"
#include "gmsh_meshes.hpp"
#include "peers.hpp"
#include "program.hpp"
#include "terrace/poisson.hpp"

namespace terrace::bench {
namespace {

constexpr int repeats = 2;

struct TransferCost {
  double seconds = 0;
  double microseconds_a_cell = 0;
  double bytes_a_cell = 0;
};

TransferCost exact_transfer(const Mesh& coarse, const Mesh& fine) {
  const Space from(coarse, Element("p1"));
  const Space to(fine, Element("p1"));
  const auto [seconds, processor_seconds, bytes] =
      cost_of([&] { static_cast<void>(transfer_matrix(from, to)); }, repeats);
  const auto cells = static_cast<double>(fine.summary().cells);
  const TransferCost cost{seconds, 1e6 * seconds / cells, bytes / cells};
  print_line(text("exact P1 transfer, ", coarse.summary().cells, " to ", fine.summary().cells,
                  " cells: ", seconds, " s; a cell takes ", cost.microseconds_a_cell, " us and ",
                  cost.bytes_a_cell, " bytes"));
  return cost;
}

SolveReport solved(const PoissonSystem& system) {
  Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  return solve(system.matrix(), system.rhs(), solution);
}

bool few_iterations(const std::string& title, const MeshHierarchy& meshes) {
  std::string line = text(title, ", CG iterations:");
  bool few = true;
  for (const char* element : {"p1", "p2", "cr"}) {
    const SolveReport report = solved(PoissonSystem(meshes, {.element = Element(element)}));
    line += text(" ", element, " ", report.iterations);
    few = few && report.converged && report.iterations <= 20;
  }
  print_line(line);
  return few;
}

bool run() {
  const auto bracket = [](double h) { return gmsh_bracket(PETSC_COMM_WORLD, h); };
  const auto plate = [](double h) {
    return gmsh_mesh(PETSC_COMM_WORLD, "plate",
                     "Rectangle(1) = {0, 0, 0, 3, 2}; Rectangle(2) = {1, 1, 0, 2, 1};\n"
                     "Disk(3) = {2, 0.5, 0, 0.25}; Disk(4) = {0.5, 1.3, 0, 0.3};\n"
                     "BooleanDifference{Surface{1}; Delete;}{Surface{2, 3, 4}; Delete;}",
                     h);
  };
  bool good =
      few_iterations("plate at 0.1, 0.045, 0.02", {plate(0.02), 0, {plate(0.1), plate(0.045)}});
  good &= few_iterations("bracket at 0.35, 0.16, 0.07",
                         {bracket(0.07), 0, {bracket(0.35), bracket(0.16)}});

  const MeshHierarchy meshes{bracket(0.027), 0, {bracket(0.25), bracket(0.122), bracket(0.055)}};
  const TransferCost small = exact_transfer(meshes.coarse_meshes[1], bracket(0.059));
  const TransferCost large = exact_transfer(meshes.coarse_meshes[2], meshes.mesh);
  const PoissonSystem system(meshes, {});
  std::vector<Timing> timings{timing_of(solved(system))};
  for (int run = 1; run < repeats; ++run) {
    const Timing again = timing_of(solved(system));
    if (again.seconds() < timings[0].seconds()) timings[0] = again;
  }
  time_peers(standard_peers(), system.matrix(), system.rhs(), repeats, timings);
  const Comparison result = compare(PETSC_COMM_WORLD, "P1 with coarse meshes", timings);
  print_line(
      text("the exact transfer takes ", large.seconds / (result.speedup * timings[0].seconds()),
           " times the best AMG; from a tenth of the size, its time a cell grows ",
           large.microseconds_a_cell / small.microseconds_a_cell, " times and its memory a cell ",
           large.bytes_a_cell / small.bytes_a_cell, " times"));
  return good && result.agree;
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
