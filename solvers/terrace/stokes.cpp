#include "terrace/stokes.hpp"

#include "command.hpp"
#include "inputs.hpp"
#include "problem_inputs.hpp"
#include "solve_report.hpp"

namespace terrace::program {
namespace {

void add_boundary_loads(const std::vector<BoundaryLoad>& loads, int dimension, Report& report) {
  Report fluxes;
  Report forces;
  for (const auto& [group, flux, force] : loads) {
    fluxes.add(group, flux);
    Report components;
    for (int c = 0; c < dimension; ++c) components.add(std::string(1, "xyz"[c]), force.at(c));
    forces.add(group, components);
  }
  report.add("flux", fluxes).add("force", forces);
}

StokesProblem stokes_problem(const Options& options, int dimension) {
  const Coefficient source = coefficient(options, "-source", 0, dimension);
  return {.source = source.value,
          .viscosity = coefficient(options, "-viscosity"),
          .boundary = boundary_conditions(options, dimension),
          .symmetric_gradient = options.flag("-symmetric_gradient"),
          .velocity_element = options.element("-element"),
          .pressure_element = options.element("-pressure_element"),
          .reaction = coefficient(options, "-reaction", 0),
          .sources = source.groups,
          .slip = options.flagged_groups("-slip"),
          .pressures = options.group_formulas("-pressure"),
          .wind = options.formula("-wind", dimension).value_or(0.0)};
}

Report run_stokes(const Options& options) {
  const std::optional<std::string> output = vtu_path(options);
  const MeshHierarchy meshes = mesh_hierarchy(options);
  const int dimension = meshes.mesh.dimension();
  const StokesProblem problem = stokes_problem(with_mesh_data(options, meshes.mesh), dimension);
  const std::optional<Function> exact = options.formula("-exact", dimension);
  const std::optional<Function> exact_pressure = options.formula("-exact_pressure");

  const Solved<StokesSystem> solved(meshes, problem);
  const StokesSystem& system = solved.system;
  Vec solution = solved.solution;
  Report report = solved.report;
  if (exact) report.add(system.velocity_error(solution, *exact));
  if (exact_pressure)
    report.add("error_pressure", system.pressure_error(solution, *exact_pressure));
  add_boundary_loads(system.boundary_loads(solution), dimension, report);
  if (output && report.succeeded()) system.write(*output, solution);
  return report;
}

}  // namespace

Command stokes_command() {
  return {.name = "stokes",
          .summary = "solves -div(nu grad u) + (w . grad) u + c u + grad p = f, div u = 0",
          .example = "-mesh square -refine 4 -dirichlet_top 1,0 -output cavity.vtu",
          .options =
              join({hierarchy_options(),
                    {{"-element", "NAME",
                      "the velocity's: p2, p3, ..., q2, ..., cr, rannacher_turek (p2 or q2)"},
                     {"-pressure_element", "NAME",
                      "p1, ..., q1, ..., dg0, ... (the velocity's usual partner)"},
                     {"-source", "FORMULA", "f, with commas between its components, or @NAME (0)"},
                     {"-source_GROUP", "FORMULA", "f in a cell group"},
                     {"-wind", "FORMULA", "w (0)"},
                     {"-viscosity", "FORMULA", "nu, which must be positive (1)"},
                     {"-viscosity_GROUP", "FORMULA", "nu in a cell group"},
                     {"-reaction", "FORMULA", "c, zero or more, in a term c u (0)"},
                     {"-reaction_GROUP", "FORMULA", "c in a cell group"},
                     {"-symmetric_gradient", "", "take 2 nu eps(u) for nu grad u"}},
                    boundary_options(),
                    {{"-slip_GROUP", "", "no flow through a facet group, and no shear along it"},
                     {"-pressure_GROUP", "FORMULA", "the traction -P n on a facet group"},
                     {"-exact", "FORMULA", "report the error against this velocity"},
                     {"-exact_pressure", "FORMULA", "report the error against this pressure"},
                     {"-output", "FILE.vtu", "write the velocity and the pressure for ParaView"}}}),
          .run = run_stokes,
          .solves = true};
}

}  // namespace terrace::program
