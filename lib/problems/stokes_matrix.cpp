#include "core/error.hpp"
#include "core/log.hpp"
#include "core/matrix_builder.hpp"
#include "fem/stokes_integrals.hpp"
#include "multigrid/policy/kernel_choice.hpp"
#include "problems/poisson_implementation.hpp"
#include "problems/stokes_implementation.hpp"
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
    const SparseRows prolongation = sparse_rows(coarse->prolongation);
    coarse->prolongation = to_petsc(repeated(prolongation, count_));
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

/// The rows of a vector field that holds one component after the other on each rank.
class VectorRows {
 public:
  VectorRows(const Space& space, int components)
      : space_(space),
        components_(components),
        rows_(space.mesh().comm(), GlobalIndex{components} * space.local_size()) {
    starts_.resize(rank_count(space.mesh().comm()) + 1, space.size());
    const PetscInt first = space.data().rows.first();
    MPI_Allgather(&first, 1, MPIU_INT, starts_.data(), 1, MPIU_INT, space.mesh().comm());
  }

  [[nodiscard]] const RowRanges& ranges() const { return rows_; }

  std::span<const PetscInt> of(int cell) {
    const std::span<const PetscInt> scalar = space_.cell_unknowns(cell);
    cell_rows_.assign(components_ * scalar.size(), -1);
    for (std::size_t i = 0; i < scalar.size(); ++i) {
      if (scalar[i] < 0) continue;
      const auto next = std::ranges::upper_bound(starts_, scalar[i]);
      const PetscInt first = *(next - 1);
      for (int c = 0; c < components_; ++c) {
        cell_rows_[c * scalar.size() + i] =
            components_ * first + c * (*next - first) + scalar[i] - first;
      }
    }
    return cell_rows_;
  }

 private:
  const Space& space_;
  int components_;
  RowRanges rows_;
  std::vector<PetscInt> starts_;
  std::vector<PetscInt> cell_rows_;
};

}  // namespace

System assemble_stokes(const Space& velocity, const Space& pressure, const StokesProblem& problem,
                       const std::vector<Mesh>& coarse_meshes) {
  const LogEvent event("TerraceAssemble");
  const MeshData& mesh = velocity.mesh().data();
  const CellFunctions viscosity = cell_functions(velocity.mesh(), problem.viscosity);
  const int copies = problem.symmetric_gradient ? 1 : mesh.dimension;
  VectorRows block_rows(velocity, mesh.dimension / copies);
  VectorRows velocity_rows(velocity, mesh.dimension);
  MatrixBuilder viscous(mesh.comm, block_rows.ranges(), block_rows.ranges());
  MatrixBuilder gradient(mesh.comm, velocity_rows.ranges(), pressure.data().rows);
  MatrixBuilder mass(mesh.comm, pressure.data().rows, pressure.data().rows);
  collectively(mesh.comm, [&] {
    StokesIntegrals integrals(velocity.element(), pressure.element());
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const CellGeometry geometry = mesh.geometry(cell);
      const std::span<const PetscInt> rows = block_rows.of(cell);
      const std::span<const PetscInt> pressures = pressure.cell_unknowns(cell);
      viscous.add(
          rows, rows,
          integrals.viscous(geometry, viscosity.on(cell), problem.symmetric_gradient).entries());
      gradient.add(velocity_rows.of(cell), pressures, integrals.gradient(geometry).entries());
      mass.add(pressures, pressures, integrals.mass(geometry, viscosity.on(cell)).entries());
    }
  });

  System system{.copies = copies, .own = true};
  system.matrix = to_petsc(saddle_point_matrix(repeated(sparse_rows(viscous.finish()), copies),
                                               sparse_rows(gradient.finish())));
  std::vector<char> is_pressure(velocity_rows.ranges().local_size(), 0);
  is_pressure.resize(is_pressure.size() + pressure.local_size(), 1);
  system.pressure = {std::move(is_pressure), space_levels(pressure, coarse_meshes), mass.finish()};
  system.stretch = typical_stretch(velocity.mesh());
  system.primal =
      space_levels(velocity, coarse_meshes,
                   rediscretise({.coefficient = problem.viscosity, .boundary = problem.boundary}));
  if (problem.symmetric_gradient) {
    system.primal =
        std::make_shared<ComponentLevels>(system.primal, mesh.dimension, velocity.local_size());
  }
  return system;
}

}  // namespace terrace
