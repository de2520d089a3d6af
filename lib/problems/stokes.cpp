#include "terrace/stokes.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/petsc_versions.hpp"
#include "fem/components.hpp"
#include "forms/field_data.hpp"
#include "problems/discretise.hpp"
#include "problems/flow.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

Function reciprocal(const Function& f) {
  return pointwise(f, [](int /*component*/, double value) { return 1 / value; });
}

/// Both elements of the problem are set.
Equation stokes_equation(const StokesProblem& problem, int dimension) {
  Coefficient fluidity = problem.viscosity;
  fluidity.value = reciprocal(fluidity.value);
  for (GroupData& data : fluidity.groups) data.value = reciprocal(data.value);
  const Integrand viscous = problem.symmetric_gradient ? Integrand::strains : Integrand::gradients;
  return {.element = problem.velocity_element.value(),
          .components = dimension,
          .form = {{viscous, problem.viscosity, "viscosity"},
                   {Integrand::values, problem.reaction, "reaction", Sign::non_negative}},
          .source = {problem.source},
          .boundary = problem.boundary,
          .pressure = {{.element = problem.pressure_element.value(),
                        .gradient = {{Integrand::pressure_gradient}},
                        .schur = {{Integrand::values, fluidity, "reciprocal of the viscosity"}}}}};
}

void require_vector(const Function& function, int dimension, std::string_view name) {
  if (function.components() == dimension || function.constant() == 0.0) return;
  throw InputError(text("the ", name, " has ", function.components(), " components, but needs ",
                        dimension, ", with commas between them"));
}

void require_anchored(const FreeConstants& velocity) {
  for (int k = 0; k < velocity.floating.size(); ++k) {
    if (velocity.floating[k] == 0) continue;
    throw InputError(text("the velocity is given nowhere", velocity.parts.place(k),
                          ", so the fluid could drift freely; give Dirichlet data on some of the "
                          "boundary"));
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

}  // namespace

StokesSystem::StokesSystem(const MeshHierarchy& meshes, const StokesProblem& problem,
                           const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  const int dimension = meshes.mesh.dimension();
  Equation equation = stokes_equation(with_stable_pair(meshes.mesh, problem), dimension);
  require_valid(meshes, equation);
  const FacetConditions coarse = facet_conditions(meshes.mesh, problem.boundary);
  require_vector(problem.source, dimension, "source");
  for (const FacetData& data : coarse.dirichlet)
    require_vector(data.value, dimension, "Dirichlet value");
  for (const FacetData& data : coarse.neumann)
    require_vector(data.value, dimension, "Neumann value");

  // These come from the coarse mesh, so that they do not depend on how the system is stored.
  const MeshParts parts =
      connected_parts(meshes.mesh, equation.pressure.value().element, coarse.dirichlet_facets());
  const BalancedPressure balanced = balanced_pressure(parts, problem.source, coarse.neumann);
  equation.source.value = balanced.remaining_source(problem.source);

  auto system = std::make_shared<Implementation>(discretise(meshes, equation, prefix));
  const Backend& backend = *system->backend;
  require_anchored(system->unanchored_parts(meshes.mesh));
  system->balanced = balanced;
  FreeConstants& pressure = system->constants;
  pressure = {parts.on(backend.mesh), parts.without(coarse.neumann)};
  pressure.rows = backend.parts_of(Rows::pressure, pressure.parts);
  for (int c = 0; c < dimension && !coarse.neumann.empty(); ++c) {
    const FacetConditions tractions{
        .neumann = balanced.tractions(pressure.parts, backend.conditions.neumann, c)};
    check(
        VecAXPY(system->loads[c].values, 1, backend.load(Rows::free, source_term(0.0), tractions)));
  }
  if (pressure.any() && !system->held.empty()) balance_flux(*system);
  system->finish();
  compose(system->rhs.object(), energy_offset_key,
          std::make_shared<double>(balanced_energy(*system)));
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
