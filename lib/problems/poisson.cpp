#include "terrace/poisson.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "forms/discrete_system.hpp"
#include "forms/field_data.hpp"
#include "forms/node_map.hpp"
#include "mesh/partition.hpp"
#include "multigrid/coarsening/level_transfers.hpp"
#include "problems/discretise.hpp"
#include "problems/output.hpp"
#include "problems/poisson_equation.hpp"
#include "problems/poisson_fluxes.hpp"

namespace terrace {

class PoissonSystem::Implementation : public DiscreteSystem {
 public:
  using DiscreteSystem::DiscreteSystem;

  /// What follows the forming of the loads. New coefficients may fix a constant, or free one.
  void complete(Change change);
  void take(const PoissonProblem& problem, Change change);

  std::vector<Mesh> coarse_meshes;
  /// The mesh from which Backend::mesh was refined.
  std::optional<Mesh> unrefined;
  std::vector<RobinData> robin;
};

namespace {

/// A net source beyond this share of all sources and fluxes is no discretisation error.
constexpr double largest_imbalance = 0.1;

/// A group has one kind of condition, and a Robin condition lies on the boundary.
void require_robin_groups(const MeshData& mesh, const PoissonProblem& problem) {
  for (const RobinData& robin : problem.robin) {
    const Group& group = mesh.group(mesh.dimension - 1, robin.group);
    const auto is_same = [&](const GroupData& data) {
      return &mesh.group(mesh.dimension - 1, data.group) == &group;
    };
    const bool fixed = std::ranges::any_of(problem.boundary.dirichlet, is_same);
    if (fixed || std::ranges::any_of(problem.boundary.neumann, is_same)) {
      throw InputError(text("the group '", group.label(), "' has both ",
                            fixed ? "Dirichlet" : "Neumann", " data and a Robin condition"));
    }
    if (has_inner_facets(mesh, group)) {
      throw InputError(
          text("the group '", group.label(),
               "' has facets inside the mesh, where a Robin condition has no meaning"));
    }
  }
}

void require_suitable(const Mesh& mesh, const Element& element) {
  require_element_on(mesh, element);
  if (element.family().on(mesh.data().types.front()).components > 1) {
    throw InputError(text("Poisson's equation needs a scalar element, not ", element.name()));
  }
  if (element.family().degree < 1) {
    throw InputError(
        text("Poisson's equation needs an element with gradients, not ", element.name()));
  }
}

/// Makes the load add up to zero on each floating part, by taking a constant from the source there.
void balance_source(const DiscreteSystem& system) {
  const auto& [parts, floating, rows, one] = system.constants;
  const Handle<Vec> load = system.loads[0].values;
  const std::vector<double> nets = rows.sums(load, one);
  Handle<Vec> magnitudes;
  check(VecDuplicate(load, magnitudes.out()));
  check(one ? VecPointwiseMult(magnitudes, load, one) : VecCopy(load, magnitudes));
  check(VecAbs(magnitudes));
  const std::vector<double> totals = rows.sums(magnitudes);
  const Handle<Vec> integrals = system.backend->load(Rows::free, source_term(1.0));
  const std::vector<double> volumes = rows.sums(integrals, one);
  std::vector<double> shifts(parts.count);
  bool told = false;
  for (int k = 0; k < parts.count; ++k) {
    if (floating[k] == 0) continue;
    if (std::abs(nets[k]) > largest_imbalance * totals[k]) {
      throw InputError(text("with no Dirichlet data", parts.place(k),
                            " the source and the boundary flux must add up to zero, but their "
                            "integral is ",
                            nets[k], "; balance them, or give Dirichlet data there"));
    }
    if (std::abs(nets[k]) > 1e-3 * totals[k] && !std::exchange(told, true)) {
      notice(parts.mesh.comm(),
             text("the source and the boundary flux", parts.place(k), " add up to ", nets[k],
                  ", not zero; a constant was taken from the source"));
    }
    shifts[k] = -nets[k] / volumes[k];
  }
  rows.add(load, shifts, integrals);
}

}  // namespace

Equation poisson_equation(const PoissonProblem& problem, const Mesh& mesh) {
  BoundaryConditions boundary = problem.boundary;
  Coefficient transfer{0.0};
  for (const auto& [group, a, g] : problem.robin) {
    transfer.groups.push_back({group, a});
    boundary.neumann.push_back({group, g});
  }
  // Where groups overlap, Dirichlet data hold.
  for (const GroupData& data : boundary.dirichlet) transfer.groups.push_back({data.group, 0.0});
  return {.element = problem.element.value_or(lagrange_element(mesh, 1)),
          .form = {{Integrand::gradients, problem.coefficient, "coefficient", Sign::positive,
                    Shape::tensor},
                   {Integrand::values, problem.reaction, "reaction", Sign::non_negative},
                   {Integrand::facet_values, transfer, "Robin coefficient", Sign::non_negative}},
          .source = {problem.source, problem.sources},
          .boundary = boundary};
}

void PoissonSystem::Implementation::complete(Change change) {
  if (change == Change::coefficients) constants = unanchored_parts(unrefined.value());
  if (constants.any()) balance_source(*this);
  finish();
}

void PoissonSystem::Implementation::take(const PoissonProblem& problem, Change change) {
  if (change == Change::loads &&
      !std::ranges::equal(problem.robin, robin, {}, &RobinData::group, &RobinData::group))
    throw InputError(
        "the groups with a Robin condition have changed, and with them the matrix; call "
        "update_coefficients");
  require_robin_groups(unrefined.value().data(), problem);
  update(poisson_equation(problem, backend->mesh), change, [&] { complete(change); });
  robin = problem.robin;
}

PoissonSystem::PoissonSystem(const MeshHierarchy& meshes, const PoissonProblem& problem,
                             const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  const Equation equation = poisson_equation(problem, meshes.mesh);
  require_suitable(meshes.mesh, equation.element);
  require_robin_groups(meshes.mesh.data(), problem);
  MeshHierarchy balanced = meshes;
  balanced.mesh = balanced_for_refinement(meshes.mesh, balanced.refinements);
  const Equation posed = on_mesh(equation, balanced.mesh, balanced.refinements);
  require_valid(balanced, posed);
  auto system = std::make_shared<Implementation>(discretise(balanced, posed, prefix));
  system->coarse_meshes = meshes.coarse_meshes;
  system->unrefined = balanced.mesh;
  system->robin = problem.robin;
  system->complete(DiscreteSystem::Change::coefficients);
  implementation_ = std::move(system);
}

Mat PoissonSystem::matrix() const { return implementation_->backend->matrix; }
Vec PoissonSystem::rhs() const { return implementation_->rhs; }

Field PoissonSystem::field(Vec solution) const {
  return implementation_->fields(implementation_->functions(solution))[0];
}

void PoissonSystem::write(const std::string& path, Vec solution) const {
  write_solution(path, *implementation_->backend, implementation_->functions(solution));
}

ErrorNorms PoissonSystem::error_norms(Vec solution, const Function& exact) const {
  return implementation_->error_norms(implementation_->functions(solution), 0, exact);
}

std::vector<GroupFlux> PoissonSystem::fluxes(Vec solution) const {
  const LogEvent event("TerraceFluxes");
  return group_fluxes(*implementation_->backend, implementation_->functions(solution));
}

Extremes PoissonSystem::extremes(Vec solution) const {
  return nodal_extremes(*implementation_->backend, implementation_->functions(solution));
}

void PoissonSystem::update_loads(const PoissonProblem& problem) {
  implementation_->take(problem, DiscreteSystem::Change::loads);
}

void PoissonSystem::update_coefficients(const PoissonProblem& problem) {
  implementation_->take(problem, DiscreteSystem::Change::coefficients);
}

Mat PoissonSystem::mass_matrix() const { return implementation_->mass_matrix(); }

Handle<Vec> PoissonSystem::interpolate(const Function& u) const {
  return implementation_->interpolate(u);
}

std::vector<Point> PoissonSystem::nodes() const { return implementation_->backend->nodes(); }

NodeMap PoissonSystem::node_map(std::span<const Point> nodes) const {
  return make_node_map(implementation_, nodes);
}

LevelTransfers level_transfers(const PoissonSystem& system, const HierarchyOptions& options,
                               PC pcmg) {
  // The function whose free unknowns count from one shows where each row lies.
  const Backend& backend = *system.implementation().backend;
  const RowRanges rows(backend.mesh.comm(), std::ssize(ReadEntries(system.rhs())));
  const Handle<Vec> numbers = create_vector(backend.mesh.comm(), rows.local_size());
  for (double next = 1.0 + rows.first(); double& entry : WriteEntries(numbers)) entry = next++;
  const Space whole(backend.fine_mesh(), backend.equation.element);
  const Space free = renumbered(whole, backend.coefficients_in(whole, {{0, Rows::free, numbers}}),
                                rows.local_size());
  return level_transfers(
      {free, system.implementation().coarse_meshes, rediscretise(backend.equation)}, options, pcmg,
      system.matrix());
}

}  // namespace terrace
