#include <gtest/gtest.h>

#include <cmath>

#include "core/matrix_builder.hpp"
#include "multigrid/smoothers/smoothers.hpp"
#include "multigrid/system.hpp"
#include "sparse/sliced_operator.hpp"
#include "support/grid_system.hpp"
#include "support/options.hpp"
#include "terrace/solve.hpp"

namespace terrace {
namespace {

using test::grid_system;
using test::ScopedOptions;

Handle<Mat> grid_matrix(int cells, double scale = 1) {
  Handle<Mat> matrix = grid_system({.cells = cells, .idle_rank = true}).matrix;
  check(MatScale(matrix, scale));
  return matrix;
}

RowRanges rows_of(Mat matrix) { return sparse_rows(matrix).columns; }

/// The nested grids of the default GridProblem.
class NestedGrids final : public Discretisation {
 public:
  explicit NestedGrids(int cells, double scale = 1) : cells_(cells), scale_(scale) {}

  std::optional<CoarseSpace> coarsen(const Settings& /*settings*/) const override {
    const int half = cells_ / 2;
    const Handle<Mat> coarse = grid_matrix(half, scale_);
    const RowRanges rows = rows_of(grid_matrix(cells_));
    MatrixBuilder builder(PETSC_COMM_WORLD, rows, rows_of(coarse));
    for (PetscInt row = rows.first(); rows.owns(row); ++row) {
      for (const int up : {0, 1}) {
        const PetscInt x = (row % cells_ + 1 + up) / 2;
        if (x > 0) builder.add(row, (row / cells_ + up) / 2 * half + x - 1, 0.5);
      }
    }
    return CoarseSpace{sparse_rows(builder.finish()), coarse,
                       std::make_shared<NestedGrids>(half, scale_), "a grid"};
  }
  bool has_meshes() const override { return true; }
  std::optional<std::vector<Point>> positions() const override { return std::nullopt; }

 private:
  int cells_;
  double scale_;
};

/// A matrix with this scale on its rows and columns, and with its rows in their own order.
RowLayout plain_layout(const SparseRows& matrix, double scale) {
  RowLayout layout(matrix.comm, std::vector<double>(matrix.size(), scale));
  layout.arrange(matrix);
  std::iota(layout.order.begin(), layout.order.end(), 0);
  layout.place = layout.order;
  return layout;
}

/// Stands in for a matrix-free kernel on the finest of the NestedGrids.
class OneFreeLevel final : public MatrixFreeLevels {
 public:
  OneFreeLevel(int cells, double scale)
      : fine_(grid_matrix(cells, scale)), coarse_(NestedGrids(cells, scale).coarsen({}).value()) {}

  int count() const override { return 1; }
  void build(const Plan& plan, FieldScales s, std::vector<Level<float>>& levels) const override {
    append(plan, s.primal, levels);
  }
  void build(const Plan& plan, FieldScales s, std::vector<Level<double>>& levels) const override {
    append(plan, s.primal, levels);
  }
  [[nodiscard]] const CoarseSpace& below() const { return coarse_; }

 private:
  template <class T>
  void append(const Plan& plan, double scale, std::vector<Level<T>>& levels) const {
    const SparseRows a = sparse_rows(fine_);
    const SparseRows& p = coarse_.prolongation;
    const auto matrix = sliced_operator<T>(a, plain_layout(a, scale));
    levels.push_back({matrix, make_smoother<T>({plan, matrix, 3}),
                      sliced_transfer<T>(p, local_transpose(p), plain_layout(a, 1),
                                         plain_layout(sparse_rows(coarse_.matrix), 1))});
  }

  Handle<Mat> fine_;
  CoarseSpace coarse_;
};

SolveReport solve_nested(int cells, const std::string& options) {
  const ScopedOptions scope("-pc_terrace_coarse_size 30 " + options);
  const auto system = grid_system({.cells = cells, .idle_rank = true});
  attach(system.matrix, {.primal = std::make_shared<NestedGrids>(cells)});
  return solve(system.matrix, system.rhs, system.solution);
}

TEST(ParallelCycle, IterationsDoNotGrowWithTheGrid) {
  const SolveReport small = solve_nested(16, "");
  const SolveReport large = solve_nested(64, "");
  EXPECT_EQ(large.hierarchy.unknowns, (std::vector<GlobalIndex>{20, 72, 272, 1056, 4160}));
  EXPECT_LE(large.residual, 1e-8);
  EXPECT_LE(large.iterations, std::min(9, small.iterations + 2));
}

TEST(ParallelCycle, EveryCycleAndSmootherGivesTheDirectSolution) {
  const SolveReport direct = solve_nested(32, "-pc_terrace_levels 1");
  EXPECT_EQ(direct.iterations, 1);
  const std::vector<std::pair<std::string, bool>> symmetry{
      {"cycle w", true},          {"cycle f", false},
      {"cycle full", false},      {"smoother jacobi", true},
      {"smoother petsc", false},  {"smoother gauss_seidel", true},
      {"precision double", true}, {"galerkin", true},
      {"levels 2", true},         {"coarse_ksp_type cg -pc_terrace_coarse_pc_type jacobi", false}};
  for (const auto& [option, symmetric] : symmetry) {
    const SolveReport report = solve_nested(32, "-pc_terrace_" + option);
    EXPECT_TRUE(report.converged) << option;
    EXPECT_LE(report.iterations, 12) << option;
    EXPECT_EQ(report.hierarchy.symmetric, symmetric) << option;
    EXPECT_NEAR(report.energy, direct.energy, 1e-8 * direct.energy) << option;
  }
}

TEST(ParallelCycle, SinglePrecisionIgnoresTheUnits) {
  const int expected = solve_nested(32, "").iterations;
  for (const double units : {1e-60, 1.0, 1e60}) {
    for (const bool matrix_free : {false, true}) {
      const ScopedOptions scope("-pc_terrace_coarse_size 30");
      const auto system = grid_system({.cells = 32, .idle_rank = true});
      check(MatScale(system.matrix, units));
      check(VecScale(system.rhs, 1 / units));
      const auto top = std::make_shared<OneFreeLevel>(32, units);
      const System below{.matrix = top->below().matrix,
                         .primal = top->below().discretisation,
                         .matrix_free = top,
                         .own = true};
      attach(system.matrix,
             matrix_free ? below : System{.primal = std::make_shared<NestedGrids>(32, units)});
      const SolveReport report = solve(system.matrix, system.rhs, system.solution);
      EXPECT_TRUE(report.converged) << units;
      EXPECT_EQ(report.hierarchy.matrix_free, matrix_free);
      EXPECT_NEAR(report.iterations, expected, 1) << units;
    }
  }
}

TEST(ParallelCycle, OtherPreconditionersAndMethodsReachTheTrueResidual) {
  for (const char* options : {"-pc_type jacobi", "-ksp_type minres", "-pc_type terrace"}) {
    EXPECT_LE(solve_nested(16, options).residual, 1e-8) << options;
  }
  EXPECT_FALSE(solve_nested(16, "-ksp_max_it 2").converged);
  EXPECT_THROW(solve_nested(16, "-pc_terrace_cycle x"), InputError);
}

}  // namespace
}  // namespace terrace
