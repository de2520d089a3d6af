#include "terrace/stokes.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/petsc_versions.hpp"
#include "forms/field_data.hpp"
#include "forms/node_map.hpp"
#include "problems/discretise.hpp"
#include "problems/flow.hpp"
#include "problems/output.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// Whether a uniform velocity exerts no net force, so that it may be left free as a constant
/// pressure is. A wind that varies would have to be exactly free of divergence for that.
bool may_drift(const Backend& backend) {
  const MeshData& mesh = backend.mesh.data();
  const auto varies = [](const Term& term) {
    return term.integrand == Integrand::convection && !term.coefficient.value.uniform();
  };
  return !global_any(mesh.comm, !mesh.boundary.empty()) &&
         std::ranges::none_of(backend.equation.form, varies);
}

/// The parts on which the velocity is free up to a constant. Throws InputError if it is free in any
/// other way.
FreeConstants drifting_parts(const DiscreteSystem& system, const Mesh& coarse) {
  const Backend& backend = *system.backend;
  FreeConstants velocity = system.unanchored_parts(coarse);
  if (!velocity.any() || may_drift(backend)) return velocity;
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
  return {{backend.mesh}};
}

/// Takes the error of quadrature out of the net force on a fluid that nothing holds.
void balance_force(const DiscreteSystem& system) {
  // A net force beyond this share of all forces is no such error.
  constexpr double largest_imbalance = 0.01;
  const auto& [parts, floating, rows, one] = system.drift;
  const Handle<Vec> integrals = system.backend->load(Rows::free, source_term(1.0));
  const std::vector<double> volumes = rows.sums(integrals);
  const auto components = std::span(system.loads).first(system.backend->equation.components);
  double total = 0;
  for (const Piece& load : components) {
    double magnitude = 0;
    check(VecNorm(load.values, NORM_1, &magnitude));
    total += magnitude;
  }
  for (const Piece& load : components) {
    std::vector<double> shifts = rows.sums(load.values);
    for (int k = 0; k < parts.count; ++k) {
      if (floating[k] != 0 && std::abs(shifts[k]) > largest_imbalance * total) {
        throw InputError(text("no wall holds the fluid", parts.place(k),
                              ", so the source must add up to zero, but along ", "xyz"[load.block],
                              " its integral is ", shifts[k],
                              "; balance it, or give a wall or a reaction"));
      }
      shifts[k] = floating[k] != 0 ? -shifts[k] / volumes[k] : 0;
    }
    rows.add(load.values, shifts, integrals);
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

StokesSystem::Implementation::Implementation(const MeshHierarchy& given, const PosedFlow& flow,
                                             const std::string& prefix)
    : DiscreteSystem(discretise(given, flow.equation, prefix)), meshes_(given) {
  complete(flow, Change::coefficients);
}

void StokesSystem::Implementation::take(const StokesProblem& problem, Change change) {
  const PosedFlow flow = pose_flow(meshes_, problem);
  if (flow.equation.form.front().integrand != backend->equation.form.front().integrand)
    throw InputError(
        "the viscous term differs from the one that the system was set up with; make a new system");
  update(flow.equation, change, [&] { complete(flow, change); });
}

void StokesSystem::Implementation::complete(const PosedFlow& flow, Change change) {
  if (change == Change::coefficients) {
    drift = drifting_parts(*this, meshes_.mesh);
    constants.parts = flow.parts.on(backend->mesh);
    constants.rows = backend->parts_of(Rows::pressure, constants.parts);
  }
  constants.floating = flow.closed;
  const std::vector<FacetData>& outlets = backend->conditions.neumann;
  for (int c = 0; c < backend->equation.components && !outlets.empty(); ++c) {
    const FacetConditions tractions{.neumann =
                                        flow.balanced.tractions(constants.parts, outlets, c)};
    check(VecAXPY(loads[c].values, 1, backend->load(Rows::free, source_term(0.0), tractions)));
  }
  if (drift.any()) balance_force(*this);
  if (constants.any() && !held.empty()) balance_flux(*this);
  finish();
  balanced = flow.balanced;
  compose(rhs.object(), energy_offset_key, std::make_shared<double>(balanced_energy(*this)));
}

StokesSystem::StokesSystem(const MeshHierarchy& meshes, const StokesProblem& problem,
                           const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  const PosedFlow flow = pose_flow(meshes, problem);
  if (flow.equation.form.front().integrand == Integrand::strains && !problem.symmetric_gradient)
    notice(meshes.mesh.comm(),
           "a slip wall is curved, so the viscous term takes the symmetric gradient");
  implementation_ = std::make_shared<Implementation>(meshes, flow, prefix);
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
    const ErrorNorms part = implementation_->error_norms(flow, c, scalar_part(exact, c));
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

void StokesSystem::update_loads(const StokesProblem& problem) {
  implementation_->take(problem, DiscreteSystem::Change::loads);
}

void StokesSystem::update_coefficients(const StokesProblem& problem) {
  implementation_->take(problem, DiscreteSystem::Change::coefficients);
}

Mat StokesSystem::mass_matrix() const { return implementation_->mass_matrix(); }

Handle<Vec> StokesSystem::interpolate(const Function& velocity) const {
  return implementation_->interpolate(velocity);
}

NodeMap StokesSystem::node_map(std::span<const Point> nodes) const {
  return make_node_map(implementation_, nodes);
}

}  // namespace terrace
