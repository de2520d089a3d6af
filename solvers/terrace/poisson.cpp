#include "command.hpp"
#include "inputs.hpp"
#include "solve_report.hpp"
#include "terrace/adapt.hpp"
#include "terrace/io.hpp"

namespace terrace::program {
namespace {

/// The report of the last mesh, with the times of all steps and a line for each.
Report run_adaptive(const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
                    const std::optional<Function>& exact,
                    const std::optional<std::string>& output) {
  Report::Rows lines;
  ErrorNorms errors;
  double setup_seconds = 0;
  double solve_seconds = 0;
  AdaptiveStep last = solve_adaptively(meshes, problem, steps, [&](const AdaptiveStep& step) {
    GlobalIndex cells = step.solution.space.mesh().local_cells();
    MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD);
    setup_seconds += step.report.setup_seconds;
    solve_seconds += step.report.solve_seconds;
    Report& line = lines.emplace_back();
    line.add("step", step.number)
        .add("cells", cells)
        .add("unknowns", step.report.unknowns)
        .add("iterations", step.report.iterations)
        .add("estimate", step.estimate);
    if (!exact) return;
    errors = error_norms(step.solution, *exact);
    line.add("error_l2", errors.l2).add("error_h1", errors.h1);
  });
  last.report.setup_seconds = setup_seconds;
  last.report.solve_seconds = solve_seconds;
  Report report = solve_report(last.report, 0);
  if (exact) report.add("error_l2", errors.l2).add("error_h1", errors.h1);
  if (output && last.report.converged) {
    write_vtu(*output, last.solution.space.mesh(), {{"u", last.solution}});
  }
  add_peak_memory(report);
  report.add("steps", lines);
  return report;
}

Report run_poisson(const Options& options) {
  const PoissonProblem problem{.source = options.formula("-source").value_or(1.0),
                               .coefficient = coefficient(options, "-coefficient"),
                               .boundary = boundary_conditions(options),
                               .element = options.element("-element")};
  const std::optional<Function> exact = options.formula("-exact");
  const std::optional<std::string> output = vtu_path(options);
  const int steps = options.integer("-adapt", 0);
  const MeshHierarchy meshes = mesh_hierarchy(options);
  if (steps > 0) return run_adaptive(meshes, problem, steps, exact, output);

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
               {{"-adapt", "N", "N times, refine where the error is largest and solve again (0)"},
                {"-element", "NAME", "p1, p2, ..., q1, q2, ..., cr, rannacher_turek (p1 or q1)"},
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
