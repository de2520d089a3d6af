#include "terrace/stokes.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "fem/components.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "multigrid/policy/options.hpp"
#include "problems/poisson_implementation.hpp"
#include "problems/stokes_implementation.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using Implementation = StokesSystem::Implementation;

void require_vector(const Function& function, int dimension, std::string_view name) {
  if (function.components() == dimension || function.constant() == 0.0) return;
  throw InputError(text("the ", name, " has ", function.components(), " components, but needs ",
                        dimension, ", with commas between them"));
}

/// Finds on the coarse mesh most of what is wrong with the data, before any long work.
void check_data_early(const Mesh& mesh, const StokesProblem& problem) {
  require_vector(problem.source, mesh.dimension(), "source");
  const FacetConditions conditions = facet_conditions(mesh, problem.boundary);
  for (const FacetData& data : conditions.dirichlet)
    require_vector(data.value, mesh.dimension(), "Dirichlet value");
  for (const FacetData& data : conditions.neumann)
    require_vector(data.value, mesh.dimension(), "Neumann value");
  const MeshParts parts = connected_parts(mesh, problem.velocity_element.value());
  const std::vector<char> drifting = parts.without(conditions.dirichlet);
  for (int k = 0; k < parts.count; ++k) {
    if (drifting[k] == 0) continue;
    throw InputError(text("the velocity is given nowhere", parts.place(k),
                          ", so the fluid could drift freely; give Dirichlet data on some of the "
                          "boundary"));
  }
  require_positive(mesh, problem.viscosity, "viscosity");
}

/// Why no matrix-free kernel serves the problem, or nothing if one does.
std::string lattice_obstacle(const MeshHierarchy& meshes, const StokesProblem& problem) {
  const ElementFamily& velocity = problem.velocity_element.value().family();
  const ElementFamily& pressure = problem.pressure_element.value().family();
  if (!pressure.is_lagrange() || pressure.degree + 1 != velocity.degree || velocity.degree > 3) {
    return "the pair is not Taylor-Hood of degree 2 or 3";
  }
  if (problem.symmetric_gradient) return "the gradient is symmetric";
  return lattice_obstacle(meshes, problem.velocity_element.value());
}

std::vector<FacetData> scalar_conditions(std::vector<FacetData> conditions, int component) {
  for (FacetData& data : conditions) data.value = component_of(data.value, component);
  return conditions;
}

PetscInt local_size(Vec vector) { return static_cast<PetscInt>(ReadEntries(vector).size()); }

bool is_zero(Vec vector) {
  double norm = 0;
  check(VecNorm(vector, NORM_INFINITY, &norm));
  return norm == 0;
}

bool any_enclosed(const Implementation& system) {
  return std::ranges::count(system.enclosed, 1) > 0;
}

void form_rhs(Implementation& system) {
  FlowVectors load{.pressure =
                       create_vector(system.mesh.comm(), local_size(system.diagonals.pressure))};
  for (int c = 0; c < system.mesh.dimension(); ++c) {
    std::vector<FacetData> tractions = scalar_conditions(system.conditions.neumann, c);
    system.balanced.add_tractions(system.parts, c, tractions);
    load.velocity.push_back(system.velocity_load(
        system.balanced.remaining_source(system.problem.source, c), tractions));
    system.boundary.push_back(
        system.dirichlet_values(scalar_conditions(system.conditions.dirichlet, c)));
  }
  if (!std::ranges::all_of(system.boundary, is_zero)) {
    system.lift(system.boundary, load);
    if (any_enclosed(system)) balance_flux(system, load);
  }
  // Only round-off is left. It goes where the residual's weights make least of it.
  const RowParts rows = system.pressure_parts();
  const std::vector<double> masses = rows.sums(system.diagonals.pressure);
  std::vector<double> shifts = rows.sums(load.pressure);
  for (int k = 0; k < rows.count; ++k) shifts[k] *= -system.enclosed[k] / masses[k];
  rows.add(load.pressure, shifts, system.diagonals.pressure);
  system.rhs = joined(load);
}

void declare_constant_pressures(const Implementation& system) {
  const PetscInt pressures = local_size(system.diagonals.pressure);
  const Handle<Vec> constant = create_vector(system.mesh.comm(), local_size(system.rhs));
  std::ranges::fill(WriteEntries(constant).last(pressures), 1.0);
  RowParts rows = system.pressure_parts();
  if (rows.count > 1) rows.of_row.insert(rows.of_row.begin(), local_size(constant) - pressures, 0);
  declare_null_space(system.matrix, rows, system.enclosed, constant);
}

/// The fields of a solution, with a pressure that lacks only the slope of the balanced one. On an
/// enclosed part, the integral of the whole pressure becomes that of `level`.
FlowVectors normalised(const Implementation& system, Vec solution, const Function& level = 0.0) {
  FlowVectors fields =
      parts_of(solution, system.mesh.dimension(), local_size(system.diagonals.pressure));
  const RowParts rows = system.pressure_parts();
  std::vector<double> shifts = system.balanced.levels;
  if (any_enclosed(system)) {
    const Handle<Vec> integrals = system.pressure_load(1.0);
    const std::vector<double> volumes = rows.sums(integrals);
    const std::vector<double> present = rows.sums(integrals, fields.pressure);
    const std::vector<double> wanted =
        rows.sums(system.pressure_load(system.balanced.plus_slope(level, -1)));
    for (int k = 0; k < rows.count; ++k) {
      if (system.enclosed[k] != 0) shifts[k] = (wanted[k] - present[k]) / volumes[k];
    }
  }
  rows.add(fields.pressure, shifts);
  return fields;
}

/// Finds the parts and the balanced pressure on the coarse mesh, so that they do not depend on how
/// the system is stored.
void find_parts(Implementation& system, const Mesh& coarse) {
  const FacetConditions conditions = facet_conditions(coarse, system.problem.boundary);
  const MeshParts parts = connected_parts(coarse, system.problem.pressure_element.value(),
                                          conditions.dirichlet_facets());
  system.enclosed = parts.without(conditions.neumann);
  system.balanced = balanced_pressure(parts, system.problem.source, conditions.neumann);
  system.parts = parts.on(system.mesh);
}

}  // namespace

Handle<Vec> joined(const FlowVectors& parts) {
  Components all = parts.velocity;
  all.push_back(parts.pressure);
  GlobalIndex size = 0;
  for (const Handle<Vec>& part : all) size += local_size(part);
  MPI_Comm comm = comm_of(parts.pressure);
  Handle<Vec> whole = create_vector(comm, RowRanges(comm, size).local_size());
  const WriteEntries entries(whole);
  auto next = entries.begin();
  for (const Handle<Vec>& part : all) next = std::ranges::copy(ReadEntries(part), next).out;
  return whole;
}

FlowVectors parts_of(Vec whole, int components, PetscInt pressures) {
  const ReadEntries entries(whole);
  const auto size = static_cast<PetscInt>(entries.size() - pressures) / components;
  const auto part = [&](PetscInt first, PetscInt count) {
    Handle<Vec> vector = create_vector(comm_of(whole), count);
    std::ranges::copy(entries.subspan(first, count), WriteEntries(vector).begin());
    return vector;
  };
  FlowVectors parts{.pressure = part(components * size, pressures)};
  for (int c = 0; c < components; ++c) parts.velocity.push_back(part(c * size, size));
  return parts;
}

StokesSystem::Implementation::Implementation(const Mesh& resolved_on, const StokesProblem& posed)
    : mesh(resolved_on),
      problem(posed),
      conditions(facet_conditions(mesh, problem.boundary)),
      viscosity(cell_functions(mesh, problem.viscosity)),
      parts{mesh} {}

StokesSystem::StokesSystem(const MeshHierarchy& meshes, const StokesProblem& problem,
                           const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  if (meshes.refinements < 0) {
    throw InputError(text("cannot refine a mesh ", meshes.refinements, " times"));
  }
  const StokesProblem complete = with_stable_pair(meshes.mesh, problem);
  check_data_early(meshes.mesh, complete);
  const int deepest =
      matrix_free_refinements(meshes, complete.velocity_element.value(), true,
                              lattice_obstacle(meshes, complete), read_settings(prefix));
  std::unique_ptr<Implementation> system =
      deepest > 0 ? lattice_stokes(meshes, complete, deepest) : assembled_stokes(meshes, complete);
  find_parts(*system, meshes.mesh);
  form_rhs(*system);
  check(MatSetOption(system->matrix, MAT_SYMMETRIC, PETSC_TRUE));
  if (any_enclosed(*system)) declare_constant_pressures(*system);
  system->levels.weights = joined(system->diagonals);
  system->diagonals.velocity.clear();
  for (double& weight : WriteEntries(system->levels.weights)) weight = 1 / std::sqrt(weight);
  if (system->levels.matrix_free) {
    set_diagonal(system->matrix, [weights = system->levels.weights,
                                  pressures = local_size(system->diagonals.pressure)](Vec result) {
      const WriteEntries entries(result);
      std::ranges::transform(ReadEntries(weights), entries.begin(),
                             [](double weight) { return 1 / (weight * weight); });
      std::ranges::fill(entries.last(pressures), 0.0);
    });
  }
  attach(system->matrix, std::move(system->levels));
  implementation_ = std::move(system);
}

Mat StokesSystem::matrix() const { return implementation_->matrix; }
Vec StokesSystem::rhs() const { return implementation_->rhs; }

Flow StokesSystem::flow(Vec solution) const {
  Flow flow = implementation_->flow(normalised(*implementation_, solution));
  if (const Function slope = implementation_->balanced.plus_slope(0.0); !slope.constant()) {
    const Field rest = project(slope, flow.pressure.space, {.method = "interpolation"});
    check(VecAXPY(flow.pressure.components[0], 1, rest.components[0]));
  }
  return flow;
}

ErrorNorms StokesSystem::velocity_error(Vec solution, const Function& exact) const {
  require_vector(exact, implementation_->mesh.dimension(), "exact velocity");
  const Components velocity = normalised(*implementation_, solution).velocity;
  ErrorNorms total;
  for (int c = 0; c < velocity.size(); ++c) {
    const ErrorNorms part = implementation_->velocity_error(velocity[c], c, component_of(exact, c));
    total = {std::hypot(total.l2, part.l2), std::hypot(total.h1, part.h1)};
  }
  return total;
}

double StokesSystem::pressure_error(Vec solution, const Function& exact) const {
  if (exact.components() != 1) throw InputError("the exact pressure must have one component");
  return implementation_
      ->pressure_error(normalised(*implementation_, solution, exact).pressure,
                       implementation_->balanced.plus_slope(exact, -1))
      .l2;
}

std::vector<BoundaryLoad> StokesSystem::boundary_loads(Vec solution) const {
  return terrace::boundary_loads(*implementation_, normalised(*implementation_, solution));
}

}  // namespace terrace
