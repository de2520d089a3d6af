// The assembled matrix of an equation with a pressure, and the levels of its two fields.
#include "core/vec.hpp"
#include "forms/assembly.hpp"
#include "forms/coefficients.hpp"
#include "forms/schur_form.hpp"
#include "forms/slip_walls.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "problems/discretise.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// The levels of a scalar field, for each of several components in turn.
class ComponentLevels final : public Discretisation {
 public:
  ComponentLevels(std::shared_ptr<const Discretisation> scalar, int count, int rows)
      : scalar_(std::move(scalar)), count_(count), rows_(rows) {}

  [[nodiscard]] std::optional<CoarseSpace> coarsen(const Settings& settings) const override {
    Settings galerkin = settings;
    galerkin.galerkin = true;
    std::optional<CoarseSpace> coarse = scalar_->coarsen(galerkin);
    if (!coarse) return coarse;
    const SparseRows prolongation = coarse->prolongation;
    coarse->prolongation = repeated(prolongation, count_);
    coarse->discretisation = std::make_shared<ComponentLevels>(coarse->discretisation, count_,
                                                               prolongation.owned_columns());
    return coarse;
  }

  [[nodiscard]] std::optional<std::vector<Point>> positions() const override {
    const std::vector<Point> nodes = scalar_->positions().value();
    std::vector<Point> points;
    for (int c = 0; c < count_; ++c) points.insert(points.end(), nodes.begin(), nodes.end());
    return points;
  }

  [[nodiscard]] std::optional<std::vector<int>> components(int /*rows*/) const override {
    std::vector<int> result;
    for (int c = 0; c < count_; ++c) result.insert(result.end(), rows_, c);
    return result;
  }

  [[nodiscard]] bool has_meshes() const override { return scalar_->has_meshes(); }
  [[nodiscard]] std::optional<int> smooth_steps() const override { return scalar_->smooth_steps(); }

 private:
  std::shared_ptr<const Discretisation> scalar_;
  int count_;
  int rows_;
};

}  // namespace

System assemble_saddle(const Equation& equation, const Space& velocity, const Space& pressure,
                       const std::vector<Mesh>& coarse_meshes, const Multipliers& stabilising) {
  const int components = equation.components;
  const bool strains = equation.form.front().integrand == Integrand::strains;
  const bool coupled = strains || !equation.slip.empty();
  const Equation::Pressure& forms = equation.pressure.value();
  System system{.copies = coupled ? 1 : components,
                .primal = space_levels(velocity, coarse_meshes, rediscretise(equation)),
                .own = true,
                .stretch = typical_stretch(velocity.mesh()),
                .may_have_cut_cells =
                    !CellFunctions(velocity.mesh(), equation.form.front()).piecewise_constant()};
  SparseRows viscous =
      repeated(sparse_rows(assemble(equation.form, velocity, velocity, nullptr, stabilising)),
               strains ? 1 : components);
  SparseRows gradient = sparse_rows(assemble(forms.gradient, velocity, pressure));
  // PETSc's own communicator may have gone with those matrices.
  viscous.comm = gradient.comm = velocity.mesh().comm();
  if (!equation.slip.empty()) {
    const std::vector<CellFacet> slip = facet_conditions(velocity.mesh(), equation).slip;
    const WallFacets facets = wall_facets(velocity, pressure, slip);
    system.walls = std::make_shared<SlipWalls>(facets);
    if (system.walls->curved()) gradient = sum(gradient, 1, wall_gradient(facets));
    viscous = system.walls->constrained(viscous);
    gradient = product(system.walls->matrix(), gradient);
  }
  system.matrix =
      to_petsc(saddle_point_matrix(std::exchange(viscous, {}), std::exchange(gradient, {})));
  if (coupled) {
    system.primal =
        std::make_shared<ComponentLevels>(system.primal, components, velocity.local_size());
  }
  std::vector<char> is_pressure(static_cast<std::size_t>(components) * velocity.local_size(), 0);
  is_pressure.resize(is_pressure.size() + pressure.local_size(), 1);
  const SchurForm schur = schur_form(equation, pressure.mesh(), pressure.element(), 0, stabilising);
  system.pressure = {std::move(is_pressure), space_levels(pressure, coarse_meshes),
                     assemble(schur.form, pressure, pressure, nullptr, schur.multipliers)};
  return system;
}

Handle<Vec> residual_weights(Mat matrix, Vec schur_diagonal) {
  Handle<Vec> weights;
  check(MatCreateVecs(matrix, weights.out(), nullptr));
  check(MatGetDiagonal(matrix, weights));
  const ReadEntries pressures(schur_diagonal);
  std::ranges::copy(pressures, WriteEntries(weights).last(pressures.size()).begin());
  for (double& weight : WriteEntries(weights)) weight = 1 / std::sqrt(std::abs(weight));
  return weights;
}

}  // namespace terrace
