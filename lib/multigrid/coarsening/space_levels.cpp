#include "multigrid/coarsening/space_levels.hpp"

#include <map>

#include "core/error.hpp"
#include "core/log.hpp"
#include "fem/custom_element.hpp"
#include "fem/space_data.hpp"
#include "mesh/forest.hpp"
#include "multigrid/coarsening/generations.hpp"
#include "multigrid/coarsening/nested_spaces.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

GlobalIndex cell_count(const Mesh& mesh) {
  return global_sum<GlobalIndex>(mesh.comm(), mesh.local_cells());
}

/// Those of the meshes that have fewer cells, coarsest first.
std::vector<Mesh> coarser_than(const Mesh& mesh, const std::vector<Mesh>& meshes) {
  std::map<GlobalIndex, Mesh> by_size;
  for (const Mesh& other : meshes) by_size.emplace(cell_count(other), other);
  const GlobalIndex limit = cell_count(mesh);
  std::vector<Mesh> coarser;
  for (const auto& [size, other] : by_size) {
    if (size < limit) coarser.push_back(other);
  }
  return coarser;
}

/// The same, with a notice for each that is left out.
std::vector<Mesh> usable_meshes(const Mesh& fine, const std::vector<Mesh>& meshes) {
  for (const Mesh& mesh : meshes) {
    require_comparable(mesh, fine);
    if (cell_count(mesh) < cell_count(fine)) continue;
    notice(mesh.comm(),
           text("the coarse mesh of ", cell_count(mesh),
                " cells is left out: it is no coarser than the mesh of ", cell_count(fine)));
  }
  return coarser_than(fine, meshes);
}

/// The root of a locally refined mesh, else the parent, else the finest of `coarser`.
std::optional<Mesh> mesh_below(const Mesh& mesh, const std::vector<Mesh>& coarser) {
  if (mesh.data().forest) return mesh.data().forest->root;
  if (const std::optional<Nesting>& nesting = mesh.data().nesting) return nesting->parent;
  return coarser.empty() ? std::nullopt : std::optional(coarser.back());
}

/// As lower_element; a caller's element goes the way of the one of ours that it is most like.
std::optional<Element> element_below(const Space& space) {
  if (!is_custom(space.element())) return lower_element(space.mesh(), space.element());
  return lower_element(space.mesh(), nearest_known_element(space))
      .value_or(lagrange_element(space.mesh(), 1));
}

/// The element under the name that suits a mesh, whose cells may be of another type.
Element kept_element(const Mesh& mesh, const Element& element) {
  const ElementFamily& family = element.family();
  if (family.is_lagrange()) return lagrange_element(mesh, family.degree);
  if (family.continuity != Continuity::facet_means) return element;
  return Element(reference_cell(mesh.data().types.front()).is_simplex() ? "cr" : "rannacher_turek");
}

void require_on_other_meshes(const Element& element) {
  if (!is_custom(element)) return;
  throw InputError(
      "the coarse meshes cannot keep an element that is given by its basis, since its unknowns are "
      "numbered on the fine mesh alone; take linear elements there, or make a Space on each mesh "
      "and call transfer_matrix");
}

bool is_linear(const Space& space) {
  return space.element().family().is_lagrange() && space.element().family().degree == 1;
}

bool descends_from(const Mesh& ancestor, const Mesh& mesh) {
  const std::optional<Nesting>& nesting = mesh.data().nesting;
  return &mesh.data() == &ancestor.data() || (nesting && descends_from(ancestor, nesting->parent));
}

class SpaceLevels : public Discretisation {
 public:
  SpaceLevels(Space space, std::vector<Mesh> coarse_meshes, Rediscretisation problem)
      : space_(std::move(space)),
        coarse_meshes_(std::move(coarse_meshes)),
        problem_(std::move(problem)) {}

  [[nodiscard]] std::optional<CoarseSpace> coarsen(const Settings& settings) const override {
    const Mesh& mesh = space_.mesh();
    const std::optional<Mesh> below = mesh_below(mesh, coarse_meshes_);
    if (const std::optional<Element> lower = element_below(space_)) {
      if (settings.coarse_element == CoarseElement::linear || !below) {
        return step(settings, mesh, *lower, "the same mesh");
      }
      require_on_other_meshes(space_.element());
      if (mesh.data().forest) {
        throw InputError(
            "the levels of a locally refined mesh have linear elements; leave out "
            "-pc_terrace_coarse_element same");
      }
    }
    if (const std::shared_ptr<const Forest>& forest = mesh.data().forest) {
      const Space root = space_on(forest->root, space_.element());
      return coarsen_adaptive(space_, root, space_levels(root, coarse_meshes_, problem_),
                              settings.coarse_size.value_or(threshold::coarse_size));
    }
    if (!below) return std::nullopt;
    return step(settings, *below, kept_element(*below, space_.element()),
                mesh.data().nesting ? "the parent mesh" : "a given coarser mesh");
  }

  [[nodiscard]] std::optional<std::vector<Point>> positions() const override {
    if (auto positions = vertex_positions(space_)) return positions;
    return node_positions(space_);
  }

  [[nodiscard]] bool has_meshes() const override {
    return !is_linear(space_) || mesh_below(space_.mesh(), coarse_meshes_);
  }

  [[nodiscard]] bool has_costly_transfers() const override {
    const MeshData& mesh = space_.mesh().data();
    // The coarse meshes of one of our own problems were asked for by name.
    const bool own = problem_.space || problem_.matrix;
    return !own && !mesh.nesting && !mesh.forest && !coarse_meshes_.empty();
  }

  [[nodiscard]] bool holds_values() const override {
    const ElementFamily& family = space_.element().family();
    return family.is_lagrange() || family.continuity == Continuity::facet_means;
  }

  [[nodiscard]] std::optional<int> smooth_steps() const override {
    return default_smooth_steps(space_.element(), space_.mesh().dimension());
  }

 private:
  [[nodiscard]] Space space_on(const Mesh& mesh, const Element& element) const {
    return problem_.space ? problem_.space(mesh, element) : Space(mesh, element);
  }

  [[nodiscard]] CoarseSpace step(const Settings& settings, const Mesh& mesh, const Element& element,
                                 std::string_view place) const {
    const Space coarse = space_on(mesh, element);
    CoarseSpace result;
    result.prolongation = prolongation(coarse, space_, settings);
    if (settings.galerkin == false && problem_.matrix) result.matrix = problem_.matrix(coarse);
    result.discretisation =
        std::make_shared<SpaceLevels>(coarse, coarser_than(mesh, coarse_meshes_), problem_);
    result.origin = text(element.name(), " on ", place);
    return result;
  }

  Space space_;
  std::vector<Mesh> coarse_meshes_;
  Rediscretisation problem_;
};

}  // namespace

std::shared_ptr<const Discretisation> space_levels(Space fine, std::vector<Mesh> coarse_meshes,
                                                   Rediscretisation problem) {
  coarse_meshes = usable_meshes(fine.mesh(), coarse_meshes);
  return std::make_shared<SpaceLevels>(std::move(fine), std::move(coarse_meshes),
                                       std::move(problem));
}

std::vector<LevelPlan> plan_levels(const FineSpace& fine, CoarseElement choice) {
  Mesh mesh = fine.space.mesh();
  std::vector<Mesh> coarser = usable_meshes(mesh, fine.coarse_meshes);
  std::vector<LevelPlan> levels;
  Element element = fine.space.element();
  if (choice == CoarseElement::same) {
    require_on_other_meshes(element);
  } else {
    for (auto lower = element_below(fine.space); lower; lower = lower_element(mesh, element)) {
      element = *lower;
      levels.push_back({mesh, element});
    }
  }
  while (const std::optional<Mesh> below = mesh_below(mesh, coarser)) {
    mesh = *below;
    coarser = coarser_than(mesh, coarser);
    levels.push_back({mesh, kept_element(mesh, element)});
  }
  return levels;
}

SparseRows prolongation(const Space& coarse, const Space& fine, const Settings& settings) {
  // The local projection of a function that the fine space holds is that function.
  if (settings.transfer == "local" && !settings.weights && !settings.cubature && !settings.filter) {
    if (std::optional<SparseRows> exact = embedding(coarse, fine)) return std::move(*exact);
  }
  TransferOptions options{settings.transfer};
  // On nested meshes the weights do not matter, and arithmetic ones cost least.
  options.weights = settings.weights.value_or("arithmetic");
  if (!descends_from(coarse.mesh(), fine.mesh())) {
    // For linear elements, values at the fine nodes give the same iterations as exact integrals,
    // for a small part of their cost and with sparser coarse operators.
    const bool lumps = options.method == "local" && is_linear(fine) && is_linear(coarse);
    options.cubature = lumps ? "lumped" : "exact";
    options.drop_tolerance = threshold::unrelated_filter;
  }
  options.cubature = settings.cubature.value_or(options.cubature);
  options.drop_tolerance = settings.filter.value_or(options.drop_tolerance);
  SparseRows rows = sparse_rows(level_matrix(coarse, fine, options));
  rows.comm = fine.mesh().comm();  // PETSc's copy of it may have ended with the matrix.
  return rows;
}

std::optional<Element> lower_element(const Mesh& mesh, const Element& element) {
  const ElementFamily& family = element.family();
  if (!family.is_lagrange()) {
    // Hermite and Argyris have fewer unknowns than the Lagrange element of their own degree.
    const bool continuous = family.continuity == Continuity::continuous;
    return lagrange_element(mesh, continuous ? 2 : std::max(family.degree, 1));
  }
  if (family.degree == 1) return std::nullopt;
  return lagrange_element(mesh, (family.degree + 1) / 2);
}

int default_smooth_steps(const Element& element, int dimension) {
  const ElementFamily& family = element.family();
  const int steps = dimension == 3 ? 4 : 3;
  if (family.continuity == Continuity::facet_means) return 2 * steps;
  return family.is_lagrange() && family.degree <= 2 ? steps : steps + 2;
}

}  // namespace terrace
