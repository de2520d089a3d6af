#include "command.hpp"
#include "inputs.hpp"
#include "problem_inputs.hpp"
#include "solve_report.hpp"
#include "terrace/adapt.hpp"
#include "terrace/io.hpp"

namespace terrace::program {
namespace {

void add_fluxes_and_extremes(const PoissonSystem& system, Vec solution, Report& report) {
  Report fluxes;
  for (const auto& [group, flux] : system.fluxes(solution)) fluxes.add(group, flux);
  const auto [minimum, maximum] = system.extremes(solution);
  report.add("flux", fluxes).add("minimum", minimum).add("maximum", maximum);
}

Report step_report(const AdaptiveStep& step) {
  GlobalIndex cells = step.solution.space.mesh().local_cells();
  MPI_Allreduce(MPI_IN_PLACE, &cells, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD);
  Report report;
  report.add("step", step.number)
      .add("cells", cells)
      .add("unknowns", step.report.unknowns)
      .add("iterations", step.report.iterations)
      .add("estimate", step.estimate);
  return report;
}

/// The report of the last mesh, with the times of all steps. Each step prints a line as it ends,
/// or else, for JSON, joins the report.
Report run_adaptive(const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
                    bool json, const std::optional<Function>& exact,
                    const std::optional<std::string>& output) {
  Report::Rows lines;
  ErrorNorms errors;
  double setup_seconds = 0;
  double solve_seconds = 0;
  AdaptiveStep last = solve_adaptively(meshes, problem, steps, [&](const AdaptiveStep& step) {
    setup_seconds += step.report.setup_seconds;
    solve_seconds += step.report.solve_seconds;
    Report& line = lines.emplace_back(step_report(step));
    if (exact) line.add(errors = error_norms(step.solution, *exact));
    if (!json) print(line.line(step.number == 0));
  });
  last.report.setup_seconds = setup_seconds;
  last.report.solve_seconds = solve_seconds;
  Report report = solve_report(last.report, 0);
  if (exact) report.add(errors);
  // The loop keeps no system, and the fluxes are residuals of the last one.
  const PoissonSystem system({last.solution.space.mesh()}, problem);
  add_fluxes_and_extremes(system, system.interpolate(Function(last.solution)), report);
  if (json) {
    report.add("steps", lines);
  } else {
    print("\n");
  }
  if (output && report.succeeded())
    write_vtu(*output, last.solution.space.mesh(), {{"u", last.solution}});
  return report;
}

PoissonProblem poisson_problem(const Options& options) {
  return {.source = options.formula("-source").value_or(1.0),
          .coefficient = coefficient(options, "-coefficient", 1, 0),
          .boundary = boundary_conditions(options),
          .element = options.element("-element"),
          .reaction = coefficient(options, "-reaction", 0),
          .sources = options.group_formulas("-source"),
          .robin = options.group_pairs("-robin")};
}

Report run_poisson(const Options& options) {
  const std::optional<Function> exact = options.formula("-exact");
  const std::optional<std::string> output = vtu_path(options);
  const int steps = options.integer("-adapt", 0);
  const MeshHierarchy meshes = mesh_hierarchy(options);
  const PoissonProblem problem = poisson_problem(with_mesh_data(options, meshes.mesh));
  if (steps > 0) return run_adaptive(meshes, problem, steps, options.flag("-json"), exact, output);

  Solved<PoissonSystem> solved(meshes, problem);
  if (exact) solved.report.add(solved.system.error_norms(solved.solution, *exact));
  add_fluxes_and_extremes(solved.system, solved.solution, solved.report);
  if (output && solved.report.succeeded()) solved.system.write(*output, solved.solution);
  return solved.report;
}

}  // namespace

Command poisson_command() {
  return {.name = "poisson",
          .summary = "solves -div(k grad u) + c u = f",
          .example = R"-(-mesh square -refine 4 -source "sin(pi*x)" -neumann_top 0 -output u.vtu)-",
          .options = join(
              {hierarchy_options(),
               {{"-adapt", "N", "N times, refine where the error is largest and solve again (0)"},
                {"-element", "NAME", "p1, p2, ..., q1, q2, ..., cr, rannacher_turek (p1 or q1)"},
                {"-source", "FORMULA",
                 "f, in x, y and z; or here and below @NAME, data in the mesh's file (1)"},
                {"-source_GROUP", "FORMULA", "f in a cell group"},
                {"-coefficient", "FORMULA",
                 "k: one value, one an axis, or xx,yy,xy or xx,yy,zz,xy,yz,xz (1)"},
                {"-coefficient_GROUP", "FORMULA", "k in a cell group"},
                {"-reaction", "FORMULA", "c, zero or more, in a term c u (0)"},
                {"-reaction_GROUP", "FORMULA", "c in a cell group"}},
               boundary_options(),
               {{"-robin_GROUP", "A,G", "k du/dn + A u = G on a facet group"},
                {"-exact", "FORMULA", "report the error against this solution"},
                {"-output", "FILE.vtu", "write u for ParaView"}}}),
          .run = run_poisson,
          .solves = true};
}

}  // namespace terrace::program
