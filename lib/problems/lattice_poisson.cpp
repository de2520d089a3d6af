#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/vec.hpp"
#include "fem/space_data.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "problems/lattice_data.hpp"
#include "problems/mesh_conditions.hpp"
#include "problems/poisson_implementation.hpp"

namespace terrace {
namespace {

/// Refuses, before any work, what could not be finished.
void require_room(const MeshHierarchy& meshes, const Element& element, bool stored) {
  const Mesh& mesh = meshes.mesh;
  const Mesh cell = Lattice::reference_mesh(mesh.data().types.front());
  // The unknowns that a cell adds to a fine lattice, on average.
  const Mesh sample = cell.refined(2);
  const double density = 0.5 *
                         (Space(sample, element).size() +
                          constrained_space(sample, element, sample.data().boundary).size()) /
                         sample.local_cells();
  const double cells =
      mesh.local_cells() * std::exp2(std::min(1.0 * meshes.refinements * mesh.dimension(), 500.0));
  // Six double-precision vectors and the cycle's four single ones; stored stencils in both.
  const double weights =
      stored ? 0.25 * std::pow(element.family().on(cell.data().types.front()).size(), 2) : 0;
  require_memory(mesh.comm(), cells * (70 * density + 14 * weights),
                 text("the system on the mesh refined ", meshes.refinements, " times"));
  require_indexable(0.75 * density * global_sum(mesh.comm(), cells), "unknowns");
}

class LatticePoisson : public PoissonSystem::Implementation {
 public:
  LatticePoisson(const Mesh& macro_mesh, int depth, const std::vector<Mesh>& coarse_meshes,
                 const PoissonProblem& problem, const Settings& settings)
      : coarse_meshes_(coarse_meshes), problem_(rediscretise(problem)) {
    const FacetConditions conditions = facet_conditions(macro_mesh, problem.boundary);
    const CellFunctions coefficient = cell_functions(macro_mesh, problem.coefficient);
    const auto spaces = std::make_shared<LatticeSpaces>(
        std::make_shared<MacroMesh>(macro_mesh, batch_kinds(coefficient)), depth,
        problem.element.value(), conditions.dirichlet);
    const auto levels = std::make_shared<LatticeLevels>(spaces, coefficient, coarse_meshes,
                                                        problem_, may_freeze_stencils(settings));
    layout_ = spaces->finest();
    matrix = lattice_shell(levels->matrix());
    System system = levels->below();
    system.matrix_free = levels;
    attach(matrix, std::move(system));
    rhs = lattice_load(*layout_, problem.source, conditions.neumann);

    const auto is_zero = [](const FacetData& data) { return data.value.constant() == 0.0; };
    if (!std::ranges::all_of(conditions.dirichlet, is_zero)) {
      boundary_ = dirichlet_values(*spaces, conditions.dirichlet);
      lift(*boundary_, levels->matrix());
    }
  }

  void describe_constants(const MeshParts& parts) override {
    rows = row_parts(*layout_, parts.on(layout_->mesh().mesh()));
    integrals = lattice_load(*layout_, 1.0);
    constant = create_vector(layout_->comm(), layout_->local_size());
    check(VecSet(constant, 1));
  }

  [[nodiscard]] Field field(Vec solution) const override {
    const Space space = whole_space();
    return {space, {coefficients_in(space, function(solution))}};
  }

  [[nodiscard]] ErrorNorms error_norms(Vec solution, const Function& exact) const override {
    return terrace::error_norms(function(solution), exact);
  }

  [[nodiscard]] FineSpace fine_space() const override {
    // The function whose free unknowns count from one shows where each row lies.
    const Space whole = whole_space();
    const RowRanges rows(layout_->comm(), layout_->local_size());
    const Handle<Vec> numbers = create_vector(layout_->comm(), rows.local_size());
    for (double next = 1.0 + rows.first(); double& entry : WriteEntries(numbers)) entry = next++;
    return {renumbered(whole, coefficients_in(whole, {{{layout_, numbers}}}), rows.local_size()),
            coarse_meshes_, problem_};
  }

 private:
  [[nodiscard]] Space whole_space() const {
    report_progress("building the fine mesh");
    const Lattice& lattice = layout_->lattice();
    return {layout_->mesh().mesh().refined(lattice.depth()), lattice.space().element()};
  }

  void lift(const LatticeFunction::Part& boundary, LatticeMatrix coupling) {
    coupling.columns = {boundary.layout};
    const ReadEntries values(boundary.values);
    const WriteEntries load(rhs);
    coupling.product<double>().run({.alpha = -1, .x = values.data(), .y = load.data()});
  }

  [[nodiscard]] LatticeFunction function(Vec solution) const {
    LatticeFunction result{{{layout_, Handle(solution)}}};
    if (boundary_) result.parts.push_back(*boundary_);
    return result;
  }

  std::vector<Mesh> coarse_meshes_;
  Rediscretisation problem_;
  std::shared_ptr<const LatticeLayout> layout_;
  std::optional<LatticeFunction::Part> boundary_;
};

}  // namespace

std::string lattice_obstacle(const MeshHierarchy& meshes, const Element& element) {
  const std::vector<CellType>& types = meshes.mesh.data().types;
  const ElementFamily& family = element.family();
  if (meshes.refinements == 0) return "the mesh is not refined";
  if (types.size() > 1 || types[0] == CellType::prism || types[0] == CellType::pyramid) {
    return "the cells are not all simplices or all boxes";
  }
  if (family.continuity != Continuity::facet_means && !family.is_lagrange()) {
    return text("there is none for the element ", family.name);
  }
  if (family.degree > 4) return "the degree is above 4";
  return {};
}

std::unique_ptr<PoissonSystem::Implementation> lattice_poisson(const MeshHierarchy& meshes,
                                                               const PoissonProblem& problem,
                                                               int deepest,
                                                               const Settings& settings) {
  const Element& element = problem.element.value();
  const bool stored =
      !has_constant_stencils(meshes.mesh, cell_functions(meshes.mesh, problem.coefficient));
  require_room(meshes, element, stored);
  report_progress("setting up the matrix-free levels");
  const int depth =
      std::min(lattice_depth(meshes.mesh, meshes.refinements, element, stored), deepest);
  return std::make_unique<LatticePoisson>(meshes.mesh.refined(meshes.refinements - depth), depth,
                                          meshes.coarse_meshes, problem, settings);
}

}  // namespace terrace
