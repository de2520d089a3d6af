#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "fem/interior_penalty.hpp"
#include "fem/nonconforming.hpp"
#include "multigrid/system.hpp"
#include "problems/mesh_conditions.hpp"
#include "problems/poisson_implementation.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// Refuses, before any work, what could not be finished.
void require_room(const MeshHierarchy& meshes, const Element& element) {
  const MeshData& mesh = meshes.mesh.data();
  double cell_entries = 0;
  for (const CellType type : mesh.cell_types) {
    cell_entries += std::pow(element.family().on(type).size(), 2);
  }
  const double children = std::exp2(std::min(1.0 * meshes.refinements * mesh.dimension, 500.0));
  // The meshes take about 100 bytes a cell, and the matrix 36 a nonzero while it is built. The more
  // cells share an unknown, the fewer nonzeros there are to an entry of a cell matrix.
  const Continuity continuity = element.family().continuity;
  const bool simplices = reference_cell(mesh.types.back()).is_simplex();
  const double entry_bytes = continuity == Continuity::none          ? 200
                             : continuity == Continuity::facet_means ? 50
                             : simplices                             ? 15
                                                                     : 25;
  require_memory(mesh.comm, children * (100.0 * mesh.cell_count() + entry_bytes * cell_entries),
                 text("the assembled system on the mesh refined ", meshes.refinements, " times"));
}

class AssembledPoisson : public PoissonSystem::Implementation {
 public:
  AssembledPoisson(const Mesh& mesh, std::vector<Mesh> coarse_meshes, const PoissonProblem& problem,
                   const Element& element)
      : conditions_(facet_conditions(mesh, problem.boundary)),
        space_(constrained_space(mesh, element,
                                 needs_penalty_terms(element) ? std::vector<CellFacet>()
                                                              : conditions_.dirichlet_facets())),
        coefficient_(cell_functions(mesh, problem.coefficient)),
        fine_{space_, std::move(coarse_meshes), rediscretise(problem)} {
    rhs = load_vector(space_, problem.source, conditions_.neumann);
    if (needs_penalty_terms(element)) {
      matrix = penalised_stiffness_matrix(space_, coefficient_, conditions_.dirichlet);
      check(VecAXPY(rhs, 1, penalised_dirichlet_load(space_, coefficient_, conditions_.dirichlet)));
    } else {
      matrix = stiffness_matrix(space_, coefficient_);
      lift_dirichlet_values();
    }
  }

  void describe_constants(const MeshParts& parts) override {
    rows = row_parts(space_, parts.on(space_.mesh()));
    integrals = load_vector(space_, 1.0);
    constant = project(1.0, space_).components[0];
  }

  [[nodiscard]] FineSpace fine_space() const override { return fine_; }

  [[nodiscard]] Field field(Vec solution) const override {
    if (needs_penalty_terms(space_.element())) return {space_, {Handle(solution)}};
    const Space whole(space_.mesh(), space_.element());
    const Handle<Vec> values = boundary_values(whole, conditions_.dirichlet);
    check(MatMultAdd(inclusion_matrix(space_, whole), solution, values, values));
    return {whole, {values}};
  }

  [[nodiscard]] ErrorNorms error_norms(Vec solution, const Function& exact) const override {
    return terrace::error_norms(field(solution), exact);
  }

 private:
  void lift_dirichlet_values() {
    const auto is_zero = [](const FacetData& data) { return data.value.constant() == 0.0; };
    if (std::ranges::all_of(conditions_.dirichlet, is_zero)) return;
    const Space whole(space_.mesh(), space_.element());
    const Handle<Vec> values = boundary_values(whole, conditions_.dirichlet);
    check(VecAXPY(rhs, -1, stiffness_times(space_, whole, coefficient_, values)));
  }

  FacetConditions conditions_;
  Space space_;
  CellFunctions coefficient_;
  FineSpace fine_;
};

}  // namespace

Rediscretisation rediscretise(const PoissonProblem& problem) {
  return {[problem](const Mesh& mesh, const Element& element) {
            // A Galerkin level can do without the groups of its mesh.
            if (!has_groups(mesh, problem.boundary) || needs_penalty_terms(element)) {
              return Space(mesh, element);
            }
            return constrained_space(mesh, element,
                                     facet_conditions(mesh, problem.boundary).dirichlet_facets());
          },
          [problem](const Space& space) {
            const FacetConditions conditions = facet_conditions(space.mesh(), problem.boundary);
            const CellFunctions coefficient = cell_functions(space.mesh(), problem.coefficient);
            return needs_penalty_terms(space.element())
                       ? penalised_stiffness_matrix(space, coefficient, conditions.dirichlet)
                       : stiffness_matrix(space, coefficient);
          }};
}

std::unique_ptr<PoissonSystem::Implementation> assembled_poisson(const MeshHierarchy& meshes,
                                                                 const PoissonProblem& problem) {
  const Element& element = problem.element.value();
  require_room(meshes, element);
  report_progress("refining the mesh");
  const Mesh mesh = meshes.mesh.refined(meshes.refinements);
  notice_warped_faces(mesh, element);
  report_progress("assembling the system");
  auto system = std::make_unique<AssembledPoisson>(mesh, meshes.coarse_meshes, problem, element);
  const FineSpace fine = system->fine_space();
  attach(system->matrix, {.primal = space_levels(fine.space, fine.coarse_meshes, fine.problem)});
  return system;
}

}  // namespace terrace
