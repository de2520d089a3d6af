#include "terrace/poisson.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "mesh/partition.hpp"
#include "petsc/options.hpp"
#include "problems/kernel_choice.hpp"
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
  return takes_lattice(settings, lattice_obstacle(meshes, problem.element.value(), settings))
             ? lattice_poisson(meshes, problem, settings)
             : assembled_poisson(meshes, problem);
}

double dot_product(Vec a, Vec b) {
  double result = 0;
  check(VecDot(a, b, &result));
  return result;
}

/// Makes a pure Neumann system solvable, by taking a constant from the source, and declares the
/// matrix's kernel.
void balance(PoissonSystem::Implementation& system) {
  const double net = dot_product(system.rhs, system.constant);
  Handle<Vec> scratch;
  check(VecDuplicate(system.rhs, scratch.out()));
  check(VecPointwiseMult(scratch, system.rhs, system.constant));
  double total = 0;
  check(VecNorm(scratch, NORM_1, &total));
  if (std::abs(net) > largest_imbalance * total) {
    throw InputError(
        text("with no Dirichlet data the source and the boundary flux must add up to "
             "zero, but their integral is ",
             net, "; balance them, or give Dirichlet data somewhere"));
  }
  if (std::abs(net) > 1e-3 * total) {
    notice(comm_of(system.rhs), text("the source and the boundary flux add up to ", net,
                                     ", not zero; a constant was taken from the source"));
  }
  check(
      VecAXPY(system.rhs, -net / dot_product(system.integrals, system.constant), system.integrals));

  check(VecCopy(system.constant, scratch));
  check(VecNormalize(scratch, nullptr));
  Handle<MatNullSpace> kernel;
  Vec basis = scratch;
  check(MatNullSpaceCreate(comm_of(scratch), PETSC_FALSE, 1, &basis, kernel.out()));
  check(MatSetNullSpace(system.matrix, kernel));
}

/// A copy of the solution, shifted to mean zero if its level is not fixed.
Handle<Vec> normalised(const PoissonSystem::Implementation& system, Vec solution) {
  Handle<Vec> copy;
  check(VecDuplicate(solution, copy.out()));
  check(VecCopy(solution, copy));
  if (system.constant == nullptr) return copy;
  const double volume = dot_product(system.integrals, system.constant);
  check(VecAXPY(copy, -dot_product(system.integrals, solution) / volume, system.constant));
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
  if (system->constant != nullptr) balance(*system);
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

}  // namespace terrace
