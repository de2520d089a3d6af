#include "terrace/stokes.hpp"

#include <map>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/petsc_versions.hpp"
#include "fem/components.hpp"
#include "forms/field_data.hpp"
#include "problems/discretise.hpp"
#include "problems/flow.hpp"
#include "problems/output.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

Function reciprocal(const Function& f) {
  return pointwise(f, [](int /*component*/, double value) { return 1 / value; });
}

void require_vector(const Function& function, int dimension, std::string_view name) {
  if (function.components() == dimension || function.constant() == 0.0) return;
  throw InputError(text("the ", name, " has ", function.components(), " components, but needs ",
                        dimension, ", with commas between them"));
}

/// Both elements of the problem are set.
Equation stokes_equation(const StokesProblem& problem, int dimension) {
  Coefficient fluidity = problem.viscosity;
  fluidity.value = reciprocal(fluidity.value);
  for (GroupData& data : fluidity.groups) data.value = reciprocal(data.value);
  BoundaryConditions boundary = problem.boundary;
  for (const auto& [group, pressure] : problem.pressures)
    boundary.neumann.push_back(
        {group, pointwise(pressure, [](int /*c*/, double p) { return -p; })});
  for (const std::string& group : problem.slip) boundary.neumann.push_back({group, 0.0});
  const Integrand viscous = problem.symmetric_gradient ? Integrand::strains : Integrand::gradients;
  return {.element = problem.velocity_element.value(),
          .components = dimension,
          .form = {{viscous, problem.viscosity, "viscosity"},
                   {Integrand::values, problem.reaction, "reaction", Sign::non_negative},
                   {Integrand::convection, {problem.wind}, "wind", Sign::any, Shape::vector}},
          .source = {problem.source, problem.sources},
          .boundary = boundary,
          .pressure = {{.element = problem.pressure_element.value(),
                        .gradient = {{Integrand::pressure_gradient}},
                        .schur = {{Integrand::values, fluidity, "reciprocal of the viscosity"}}}},
          .slip = problem.slip};
}

void require_components(const StokesProblem& problem, int dimension) {
  const BoundaryConditions& boundary = problem.boundary;
  require_vector(problem.source, dimension, "source");
  require_vector(problem.wind, dimension, "wind");
  require_vector(boundary.rest, dimension,
                 boundary.rest_is_neumann ? "Neumann value" : "Dirichlet value");
  for (const GroupData& data : problem.sources) require_vector(data.value, dimension, "source");
  for (const GroupData& data : boundary.dirichlet)
    require_vector(data.value, dimension, "Dirichlet value");
  for (const GroupData& data : boundary.neumann)
    require_vector(data.value, dimension, "Neumann value");
  for (const auto& [group, pressure] : problem.pressures) {
    if (pressure.components() != 1)
      throw InputError(text("the pressure on '", group, "' must have one component"));
  }
}

/// A slip wall, or a group with a pressure, lies on the boundary and has no other condition.
void require_one_condition(const MeshData& mesh, const StokesProblem& problem) {
  std::map<const Group*, std::string_view> conditions;
  const auto group_of = [&](const std::string& name) {
    return &mesh.group(mesh.dimension - 1, name);
  };
  for (const GroupData& data : problem.boundary.neumann)
    conditions[group_of(data.group)] = "Neumann data";
  for (const GroupData& data : problem.boundary.dirichlet)
    conditions[group_of(data.group)] = "Dirichlet data";
  const auto add = [&](const std::string& name, std::string_view kind) {
    const auto [group, known] = *conditions.try_emplace(group_of(name), kind).first;
    if (known != kind)
      throw InputError(text("the group '", group->label(), "' has both ", known, " and ", kind));
    if (has_inner_facets(mesh, *group)) {
      throw InputError(text("the group '", group->label(), "' has facets inside the mesh, where ",
                            kind, " has no meaning"));
    }
  };
  for (const GroupData& data : problem.pressures) add(data.group, "a pressure");
  for (const std::string& name : problem.slip) add(name, "a slip condition");
}

/// The plain gradient leaves no shear along a plane only. So a curved wall takes strains, which are
/// the same but for the meaning of an outlet, and for a viscosity that varies.
void adapt_to_walls(const Mesh& mesh, const FacetConditions& conditions, Equation& equation) {
  Term& viscous = equation.form.front();
  if (viscous.integrand == Integrand::strains || !has_curved_walls(mesh, conditions.slip)) return;
  if (!equation.element.family().is_lagrange()) {
    throw InputError(text("a curved slip wall needs Korn's inequality, which ",
                          equation.element.name(), " does not satisfy; use a Lagrange element"));
  }
  viscous.integrand = Integrand::strains;
  notice(mesh.comm(), "a slip wall is curved, so the viscous term takes the symmetric gradient");
}

/// The equation that is discretised, and the pressure that was taken out of it. They come from the
/// coarse mesh, so that they do not depend on how the system is stored.
struct PosedFlow {
  Equation equation;
  /// Those of the pressure, and which of them have no outlet.
  MeshParts parts;
  std::vector<char> closed;
  BalancedPressure balanced;
};

PosedFlow pose(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const Mesh& mesh = meshes.mesh;
  require_components(problem, mesh.dimension());
  Equation equation = on_mesh(stokes_equation(with_stable_pair(mesh, problem), mesh.dimension()),
                              mesh, meshes.refinements);
  require_one_condition(mesh.data(), problem);
  require_valid(meshes, equation);
  const FacetConditions conditions = facet_conditions(mesh, equation);
  adapt_to_walls(mesh, conditions, equation);
  const MeshParts parts =
      connected_parts(mesh, equation.pressure.value().element, conditions.dirichlet_facets());
  const BalancedPressure balanced = balanced_pressure(parts, equation.source, conditions.neumann);
  equation.source = balanced.remaining_source(equation.source, mesh.dimension());
  return {equation, parts, parts.without(conditions.neumann), balanced};
}

void require_anchored(const Backend& backend, const FreeConstants& velocity) {
  const bool rotations = backend.equation.form.front().integrand == Integrand::strains;
  for (int k = 0; k < velocity.floating.size(); ++k) {
    if (velocity.floating[k] == 0 ||
        walls_hold(velocity.parts, k, backend.conditions.slip, rotations))
      continue;
    throw InputError(text("the velocity is given nowhere", velocity.parts.place(k),
                          ", so the fluid could ",
                          backend.walls ? "slide along the walls" : "drift",
                          " freely; give Dirichlet data on some of the boundary, or a reaction"));
  }
}

/// What b . x lacks once the balanced load is taken from b and its pressure from x: twice the work
/// of that load on the Dirichlet values.
double balanced_energy(const StokesSystem::Implementation& system) {
  const Backend& backend = *system.backend;
  const BalancedPressure& balanced = system.balanced;
  const auto zeros = std::ranges::count(balanced.levels, 0.0);
  if (balanced.gradient == Point{} && zeros == balanced.levels.size()) return 0;
  std::vector<FacetData> facets = backend.conditions.dirichlet;
  facets.insert(facets.end(), backend.conditions.neumann.begin(), backend.conditions.neumann.end());
  facets.push_back({backend.conditions.slip});
  double energy = 0;
  for (const auto& [c, rows, values] : system.held) {
    const FacetConditions data{.neumann = balanced.tractions(system.constants.parts, facets, c)};
    double work = 0;
    check(VecDot(backend.load(rows, source_term(-balanced.gradient[c]), data), values, &work));
    energy += 2 * work;
  }
  return energy;
}

/// A solution, with a pressure that lacks only the slope of the balanced one. On a part without an
/// outlet, the whole pressure gets the integral of `level`.
Pieces flow_of(const StokesSystem::Implementation& system, Vec solution,
               const Function& level = 0.0) {
  Pieces flow = system.functions(solution, system.balanced.plus_slope(level, -1));
  system.constants.rows.add(flow.back().values, system.balanced.levels);
  return flow;
}

/// Completes the right-hand side from the loads of the equation.
void finish_loads(StokesSystem::Implementation& system) {
  const Backend& backend = *system.backend;
  for (int c = 0; c < backend.equation.components && !backend.conditions.neumann.empty(); ++c) {
    const FacetConditions tractions{.neumann = system.balanced.tractions(
                                        system.constants.parts, backend.conditions.neumann, c)};
    check(
        VecAXPY(system.loads[c].values, 1, backend.load(Rows::free, source_term(0.0), tractions)));
  }
  if (system.constants.any() && !system.held.empty()) balance_flux(system);
  system.finish();
  compose(system.rhs.object(), energy_offset_key,
          std::make_shared<double>(balanced_energy(system)));
}

}  // namespace

StokesSystem::StokesSystem(const MeshHierarchy& meshes, const StokesProblem& problem,
                           const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  const PosedFlow flow = pose(meshes, problem);
  auto system = std::make_shared<Implementation>(discretise(meshes, flow.equation, prefix));
  const Backend& backend = *system->backend;
  require_anchored(backend, system->unanchored_parts(meshes.mesh));
  system->balanced = flow.balanced;
  FreeConstants& pressure = system->constants;
  pressure = {flow.parts.on(backend.mesh), flow.closed};
  pressure.rows = backend.parts_of(Rows::pressure, pressure.parts);
  finish_loads(*system);
  implementation_ = std::move(system);
}

Mat StokesSystem::matrix() const { return implementation_->backend->matrix; }
Vec StokesSystem::rhs() const { return implementation_->rhs; }

Flow StokesSystem::flow(Vec solution) const {
  const std::vector<Field> fields = implementation_->fields(flow_of(*implementation_, solution));
  if (const Function slope = implementation_->balanced.plus_slope(0.0); !slope.constant()) {
    const Field rest = project(slope, fields[1].space, {.method = "interpolation"});
    check(VecAXPY(fields[1].components[0], 1, rest.components[0]));
  }
  return {fields[0], fields[1]};
}

void StokesSystem::write(const std::string& path, Vec solution) const {
  write_solution(path, *implementation_->backend, flow_of(*implementation_, solution),
                 implementation_->balanced.plus_slope(0.0));
}

ErrorNorms StokesSystem::velocity_error(Vec solution, const Function& exact) const {
  const int dimension = implementation_->backend->equation.components;
  require_vector(exact, dimension, "exact velocity");
  const Pieces flow = implementation_->functions(solution);
  ErrorNorms total;
  for (int c = 0; c < dimension; ++c) {
    const ErrorNorms part = implementation_->error_norms(flow, c, component_of(exact, c));
    total = {std::hypot(total.l2, part.l2), std::hypot(total.h1, part.h1)};
  }
  return total;
}

double StokesSystem::pressure_error(Vec solution, const Function& exact) const {
  if (exact.components() != 1) throw InputError("the exact pressure must have one component");
  const Implementation& system = *implementation_;
  const Pieces flow = flow_of(system, solution, exact);
  return system.error_norms(flow, flow.back().block, system.balanced.plus_slope(exact, -1)).l2;
}

std::vector<BoundaryLoad> StokesSystem::boundary_loads(Vec solution) const {
  return terrace::boundary_loads(*implementation_, flow_of(*implementation_, solution));
}

}  // namespace terrace
