#include "terrace/poisson.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "mesh/partition.hpp"
#include "multigrid/coarsening/level_transfers.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "multigrid/policy/options.hpp"
#include "problems/mesh_conditions.hpp"
#include "problems/poisson_implementation.hpp"

namespace terrace {
namespace {

/// A net source beyond this share of all sources and fluxes is no discretisation error.
constexpr double largest_imbalance = 0.1;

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

/// Finds on the coarse mesh most of what is wrong with the data, before any long work.
void check_data_early(const Mesh& mesh, const PoissonProblem& problem) {
  static_cast<void>(facet_conditions(mesh, problem.boundary));
  require_positive(mesh, problem.coefficient, "coefficient");
}

std::unique_ptr<PoissonSystem::Implementation> discretise(const MeshHierarchy& meshes,
                                                          const PoissonProblem& problem,
                                                          const std::string& prefix) {
  const Settings settings = read_settings(prefix);
  const Element& element = problem.element.value();
  const int deepest =
      matrix_free_refinements(meshes, element, false, lattice_obstacle(meshes, element), settings);
  return deepest > 0 ? lattice_poisson(meshes, problem, deepest, settings)
                     : assembled_poisson(meshes, problem);
}

/// Makes the load add up to zero on each part without Dirichlet data, by taking a constant from the
/// source there, and declares the matrix's kernel.
void balance(PoissonSystem::Implementation& system, const MeshParts& parts) {
  Handle<Vec> loads;
  check(VecDuplicate(system.rhs, loads.out()));
  check(VecPointwiseMult(loads, system.rhs, system.constant));
  const std::vector<double> nets = system.rows.sums(loads);
  check(VecAbs(loads));
  const std::vector<double> totals = system.rows.sums(loads);
  const std::vector<double> volumes = system.rows.sums(system.integrals, system.constant);
  std::vector<double> shifts(parts.count);
  bool told = false;
  for (int k = 0; k < parts.count; ++k) {
    if (system.floating[k] == 0) continue;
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
  system.rows.add(system.rhs, shifts, system.integrals);
  declare_null_space(system.matrix, system.rows, system.floating, system.constant);
}

/// A copy of the solution, shifted to mean zero on each part where its level is not fixed.
Handle<Vec> normalised(const PoissonSystem::Implementation& system, Vec solution) {
  Handle<Vec> copy;
  check(VecDuplicate(solution, copy.out()));
  check(VecCopy(solution, copy));
  if (system.constant == nullptr) return copy;
  const std::vector<double> volumes = system.rows.sums(system.integrals, system.constant);
  std::vector<double> shifts = system.rows.sums(system.integrals, solution);
  for (int k = 0; k < shifts.size(); ++k) {
    shifts[k] = system.floating[k] != 0 ? -shifts[k] / volumes[k] : 0;
  }
  system.rows.add(copy, shifts, system.constant);
  return copy;
}

}  // namespace

PoissonSystem::PoissonSystem(const MeshHierarchy& meshes, const PoissonProblem& problem,
                             const std::string& prefix) {
  const LogEvent event("TerraceSystem");
  if (meshes.refinements < 0) {
    throw InputError(text("cannot refine a mesh ", meshes.refinements, " times"));
  }
  PoissonProblem complete = problem;
  if (!complete.element) complete.element = lagrange_element(meshes.mesh, 1);
  require_suitable(meshes.mesh, *complete.element);
  check_data_early(meshes.mesh, complete);
  MeshHierarchy balanced = meshes;
  balanced.mesh = balanced_for_refinement(meshes.mesh, balanced.refinements);
  std::unique_ptr<Implementation> system = discretise(balanced, complete, prefix);
  check(MatSetOption(system->matrix, MAT_SYMMETRIC, PETSC_TRUE));
  // Every part has a boundary, so only Neumann data can leave one floating.
  if (problem.boundary.rest_is_neumann || !problem.boundary.neumann.empty()) {
    const MeshParts parts = connected_parts(balanced.mesh, *complete.element);
    system->floating = parts.without(facet_conditions(parts.mesh, problem.boundary).dirichlet);
    if (std::ranges::count(system->floating, 1) > 0) {
      system->describe_constants(parts);
      balance(*system, parts);
    }
  }
  implementation_ = std::move(system);
}

Mat PoissonSystem::matrix() const { return implementation_->matrix; }
Vec PoissonSystem::rhs() const { return implementation_->rhs; }

Field PoissonSystem::field(Vec solution) const {
  return implementation_->field(normalised(*implementation_, solution));
}

ErrorNorms PoissonSystem::error_norms(Vec solution, const Function& exact) const {
  return implementation_->error_norms(normalised(*implementation_, solution), exact);
}

LevelTransfers level_transfers(const PoissonSystem& system, const HierarchyOptions& options,
                               PC pcmg) {
  return level_transfers(system.implementation().fine_space(), options, pcmg, system.matrix());
}

}  // namespace terrace
