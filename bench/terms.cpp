// What the terms of a real problem cost beside the plain one, on the bracket and without a matrix:
// set-up and solve, the fluxes and extremes of the report, and a time step after the first.
//
//   bench_terms [-refine 4] [-repeats 3]
#include <algorithm>

#include "core/error.hpp"
#include "program.hpp"
#include "terrace/io.hpp"
#include "terrace/poisson.hpp"
#include "terrace/solve.hpp"

namespace terrace::bench {
namespace {

struct Row {
  std::string name;
  PoissonProblem problem;
  SolveReport report;
  double seconds = HUGE_VAL;
  double report_seconds = HUGE_VAL;
  double update_seconds = HUGE_VAL;
};

std::vector<Row> rows_on(const Mesh& mesh) {
  std::vector<double> materials(mesh.local_cells());
  for (std::size_t cell = 0; cell < materials.size(); ++cell)
    materials[cell] = 1 + static_cast<double>(cell % 4);
  const BoundaryConditions held{.dirichlet = {{"base", 0.0}}};
  return {{"plain", {}},
          {"reaction, Robin wall",
           {.boundary = held, .reaction = {10.0}, .robin = {{"skin", 5.0, 1.0}}}},
          {"tensor 4,1,1", {.coefficient = {Function::parse("4, 1, 1")}}},
          {"tensor 4,4,1", {.coefficient = {Function::parse("4, 4, 1")}}},
          {"turned tensor of ratio 4", {.coefficient = {Function::parse("2, 2, 2, 1, 1, 1")}}},
          {"cell data", {.coefficient = {Function(cell_data(mesh, materials))}}},
          {"source by formula", {.source = Function::parse("1 + x*y")}}};
}

void time_once(const MeshHierarchy& meshes, Row& row) {
  const auto keep_least = [](double& least, const std::function<void()>& work) {
    least = std::min(least, cost_of(work).processor_seconds);
  };
  std::optional<PoissonSystem> system;
  Handle<Vec> solution;
  keep_least(row.seconds, [&] {
    system.emplace(meshes, row.problem);
    check(VecDuplicate(system->rhs(), solution.out()));
    row.report = solve(system->matrix(), system->rhs(), solution);
  });
  keep_least(row.report_seconds, [&] {
    static_cast<void>(system->fluxes(solution));
    static_cast<void>(system->extremes(solution));
  });
  keep_least(row.update_seconds, [&] { system->update_loads(row.problem); });
}

bool run() {
  const MeshHierarchy meshes{
      read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/bracket.msh"),
      integer_option("-refine", 4)};
  std::vector<Row> rows = rows_on(meshes.mesh);
  // In turns, so that a busy spell of the machine slows all alike.
  for (int k = integer_option("-repeats", 3); k > 0; --k) {
    for (Row& row : rows) time_once(meshes, row);
  }
  print_line(
      text("Terms on the bracket refined ", meshes.refinements, " times, in processor seconds"));
  print("%-26s %9s %10s %8s %8s %8s %10s\n", "problem", "unknowns", "iterations", "total", "ratio",
        "report", "new loads");
  for (const Row& row : rows) {
    print("%-26s %9d %10d %8.3f %8.2f %8.3f %10.3f\n", row.name.c_str(),
          static_cast<int>(row.report.unknowns), row.report.iterations, row.seconds,
          row.seconds / rows[0].seconds, row.report_seconds, row.update_seconds);
  }
  return std::ranges::all_of(rows, [](const Row& row) {
    return row.report.converged && row.report.hierarchy.matrix_free;
  });
}

}  // namespace
}  // namespace terrace::bench

int main(int argc, char** argv) {
  return terrace::bench::run_program(argc, argv, terrace::bench::run);
}
