#include "multigrid/space_levels.hpp"

#include "core/error.hpp"
#include "fem/space_data.hpp"
#include "mesh/forest.hpp"
#include "multigrid/generations.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

class SpaceLevels : public Discretisation {
 public:
  SpaceLevels(Space space, std::vector<Mesh> coarse_meshes, Rediscretisation problem)
      : space_(std::move(space)),
        coarse_meshes_(std::move(coarse_meshes)),
        problem_(std::move(problem)) {}

  [[nodiscard]] std::optional<CoarseSpace> coarsen(const Settings& settings) const override {
    const Mesh& mesh = space_.mesh();
    const ElementFamily& family = space_.element().family();
    if (!family.is_lagrange() || family.degree > 1) {
      const int degree =
          family.is_lagrange() ? (family.degree + 1) / 2 : std::max(family.degree, 1);
      return step(settings, mesh, degree, coarse_meshes_, "the same mesh");
    }
    if (const std::shared_ptr<const Forest>& forest = mesh.data().forest) {
      const Space root = space_on(forest->root, space_.element());
      return coarsen_adaptive(space_, root, space_levels(root, coarse_meshes_, problem_),
                              settings.coarse_size.value_or(default_coarse_size));
    }
    if (const std::optional<Nesting>& nesting = mesh.data().nesting) {
      return step(settings, nesting->parent, 1, coarse_meshes_, "the parent mesh");
    }
    if (coarse_meshes_.empty()) return std::nullopt;
    return step(settings, coarse_meshes_.back(), 1,
                {coarse_meshes_.begin(), coarse_meshes_.end() - 1}, "a given coarser mesh");
  }

  [[nodiscard]] std::optional<std::vector<Point>> positions() const override {
    return node_positions(space_);
  }

  [[nodiscard]] std::optional<int> smooth_steps() const override {
    return default_smooth_steps(space_.element(), space_.mesh().dimension());
  }

 private:
  [[nodiscard]] Space space_on(const Mesh& mesh, const Element& element) const {
    return problem_.space ? problem_.space(mesh, element) : Space(mesh, element);
  }

  [[nodiscard]] CoarseSpace step(const Settings& settings, const Mesh& mesh, int degree,
                                 std::vector<Mesh> remaining, std::string_view place) const {
    const Element element = lagrange_element(mesh, degree);
    const Space coarse = space_on(mesh, element);
    TransferOptions options{settings.transfer};
    // On nested meshes the weights do not matter, and arithmetic ones cost least.
    options.weights = settings.weights.value_or("arithmetic");
    options.drop_tolerance = settings.filter.value_or(options.drop_tolerance);
    CoarseSpace result;
    result.prolongation = transfer_matrix(coarse, space_, options);
    if (!settings.galerkin.value_or(true)) {
      if (!problem_.matrix) {
        throw InputError("the levels must be Galerkin products: only the fine matrix is known");
      }
      result.matrix = problem_.matrix(coarse);
    }
    result.discretisation = space_levels(coarse, std::move(remaining), problem_);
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
  return std::make_shared<SpaceLevels>(std::move(fine), std::move(coarse_meshes),
                                       std::move(problem));
}

int default_smooth_steps(const Element& element, int dimension) {
  const ElementFamily& family = element.family();
  const int steps = dimension == 3 ? 4 : 3;
  return family.is_lagrange() && family.degree <= 2 ? steps : steps + 2;
}

}  // namespace terrace
