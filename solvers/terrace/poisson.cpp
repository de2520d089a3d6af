#include "command.hpp"
#include "inputs.hpp"
#include "solve_report.hpp"
#include "terrace/io.hpp"

namespace terrace::program {
namespace {

Report run_poisson(const Options& options) {
  const PoissonProblem problem{.source = options.formula("-source").value_or(1.0),
                               .coefficient = coefficient(options, "-coefficient"),
                               .boundary = boundary_conditions(options),
                               .element = options.element("-element")};
  const std::optional<Function> exact = options.formula("-exact");
  const std::optional<std::string> output = vtu_path(options);
  const MeshHierarchy meshes = mesh_hierarchy(options);

  const double start = MPI_Wtime();
  const PoissonSystem system(meshes, problem);
  Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  const double assembly_seconds = MPI_Wtime() - start;
  const SolveReport solved = solve(system.matrix(), system.rhs(), solution);

  Report report = solve_report(solved, assembly_seconds);
  if (exact) {
    const ErrorNorms errors = system.error_norms(solution, *exact);
    report.add("error_l2", errors.l2).add("error_h1", errors.h1);
  }
  if (output && solved.converged) {
    const Field u = system.field(solution);
    write_vtu(*output, u.space.mesh(), {{"u", u}});
  }
  add_peak_memory(report);
  return report;
}

}  // namespace

Command poisson_command() {
  return {.name = "poisson",
          .summary = "solves -div(k grad u) = f",
          .example = R"-(-mesh square -refine 4 -source "sin(pi*x)" -neumann_top 0 -output u.vtu)-",
          .options = join(
              {hierarchy_options(),
               {{"-element", "NAME", "p1, p2, ..., q1, q2, ..., cr, rannacher_turek (p1 or q1)"},
                {"-source", "FORMULA", "f, in x, y and z (1)"},
                {"-coefficient", "FORMULA", "k, which must be positive (1)"},
                {"-coefficient_GROUP", "FORMULA", "k in a cell group"}},
               boundary_options(),
               {{"-exact", "FORMULA", "report the error against this solution"},
                {"-output", "FILE.vtu", "write u for ParaView"}}}),
          .run = run_poisson,
          .solves = true};
}

}  // namespace terrace::program
