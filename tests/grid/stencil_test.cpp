// Stencils and their coarsening, against PETSc's products with the matrices that they stand for.
#include <gmock/gmock.h>

#include <random>

#include "core/vec.hpp"
#include "grid/assembly.hpp"
#include "grid/coarsening.hpp"
#include "grid/couplings.hpp"
#include "grid/detection.hpp"
#include "grid/grid_matrix.hpp"
#include "grid/random_stencils.hpp"
#include "grid/stencil_operator.hpp"
#include "support/volumes.hpp"

namespace terrace::grid {
namespace {

using Values = std::vector<double>;

Values random_values(std::size_t size, unsigned seed) {
  std::mt19937 random(seed + 1000 * rank_of(PETSC_COMM_WORLD));
  Values values(size);
  for (double& value : values) value = std::uniform_real_distribution(-1.0, 1.0)(random);
  return values;
}

Values times(Mat matrix, const Values& x) {
  Handle<Vec> from;
  Handle<Vec> to;
  check(MatCreateVecs(matrix, from.out(), to.out()));
  std::ranges::copy(x, WriteEntries(from).begin());
  check(MatMult(matrix, from, to));
  const ReadEntries entries(to);
  return {entries.begin(), entries.end()};
}

double largest_difference(const Values& a, const Values& b) {
  double largest = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    largest = std::isnan(a[i] - b[i]) ? HUGE_VAL : std::max(largest, std::abs(a[i] - b[i]));
  }
  return global_max(PETSC_COMM_WORLD, largest);
}

double inner(const Values& a, const Values& b) {
  return global_sum(PETSC_COMM_WORLD, std::inner_product(a.begin(), a.end(), b.begin(), 0.0));
}

/// A matrix on its grid, with vectors in the order of its rows.
template <class T>
struct OnGrid {
  OnGrid(Mat aij, RowPoints points, bool symmetric)
      : matrix(aij, std::move(points), 1e-9),
        placement(comm_of(aij), matrix.shape(), matrix.row_keys()),
        level(Stencil<T>(placement.layout(), matrix.pattern().offsets, symmetric)),
        found_symmetric(matrix.read(aij, 1, {}, placement, level.stencil())) {}

  OnGrid(const test::StencilProblem& problem, const test::StencilSystem& system)
      : OnGrid(
            system.matrix,
            points_at_positions(PETSC_COMM_WORLD, system.positions, problem.shape.components, 0.1)
                .value(),
            problem.symmetric) {}

  Buffer<T> enter(const Values& rows) {
    Buffer<T> vector(level.local_size());
    placement.enter(1, rows.data(), vector.data());
    return vector;
  }
  Values leave(const Buffer<T>& vector) {
    Values rows(matrix.row_keys().size());
    placement.leave(1, vector.data(), rows.data());
    return rows;
  }
  Values without_fixed(Values rows) const {
    for (const int row : matrix.border().rows) rows[row] = 0;
    return rows;
  }

  GridMatrix matrix;
  RowPlacement<T> placement;
  StencilOperator<T> level;
  bool found_symmetric;
};

template <class T>
void expect_the_products_of(const test::StencilProblem& problem, double tolerance) {
  const test::StencilSystem system = test::stencil_system(problem);
  OnGrid<T> grid(problem, system);
  ASSERT_TRUE(grid.matrix.pattern().compact);
  EXPECT_EQ(grid.found_symmetric, problem.symmetric);
  const Values x = grid.without_fixed(random_values(system.positions.size(), 1));
  const Values b = grid.without_fixed(random_values(x.size(), 2));
  const Values previous = grid.without_fixed(random_values(x.size(), 3));
  const Values ax = grid.without_fixed(times(system.matrix, x));

  Buffer<T> result(grid.level.local_size());
  grid.level.apply(grid.enter(x).data(), result.data());
  EXPECT_LT(largest_difference(grid.leave(result), ax), tolerance);

  std::ranges::copy(grid.level.inverse_row_sums(), result.begin());
  Values next = grid.leave(result);
  for (std::size_t i = 0; i < x.size(); ++i) {
    next[i] = x[i] + 0.3 * (x[i] - previous[i]) + 1.2 * next[i] * (b[i] - ax[i]);
  }
  result = grid.enter(previous);
  grid.level.relax({0.3, 1.2}, grid.enter(b).data(), grid.enter(x).data(), result.data(),
                   result.data());
  EXPECT_LT(largest_difference(grid.leave(result), next), tolerance);
}

TEST(ParallelStencil, MultipliesLikeItsMatrix) {
  for (unsigned seed = 0; seed < 45; ++seed) {
    SCOPED_TRACE(seed);
    expect_the_products_of<double>(test::random_stencil_problem(seed), 1e-12);
    expect_the_products_of<float>(test::random_stencil_problem(seed), 2e-5);
  }
}

/// Drops planes at random or regularly, along random axes. Empty if no axis can be shortened.
std::optional<KeptPlanes> random_planes(const Shape& shape, std::mt19937& random) {
  for (int attempt = 0; attempt < 20; ++attempt) {
    KeptPlanes kept;
    for (int axis = 0; axis < shape.dimension; ++axis) {
      std::vector<bool> may_drop(shape.size[axis]);
      const bool regular = random() % 2 == 0;
      for (auto&& plane : may_drop) plane = regular || random() % 2 == 0;
      kept[axis] = kept_planes(may_drop, shape.periodic[axis], random() % 2 == 0);
      if (kept[axis].size() == may_drop.size() || random() % 4 == 0) kept[axis].clear();
    }
    if (kept != KeptPlanes{}) return kept;
  }
  return std::nullopt;
}

/// All levels of a grid down to a single point, with coarse vectors in the order of assembled().
template <class T>
struct Descent {
  Descent(Stencil<T>& top, unsigned seed) {
    std::mt19937 random(seed);
    Scratch<T> scratch;
    for (Stencil<T>* fine = &top;; fine = stencils.back().get()) {
      const auto kept = random_planes(fine->layout().shape(), random);
      if (!kept) break;
      steps.push_back(
          std::make_shared<Coarsening<T>>(*fine, *kept, seed % 2 == 0 ? 1 : 40, scratch));
      stencils.push_back(std::make_unique<Stencil<T>>(steps.back()->coarse_stencil()));
      steps.back()->take_values(*fine, *stencils.back());
    }
  }

  Buffer<T> prolong(std::size_t depth, const Values& rows, std::size_t top_size) const {
    Buffer<T> coarse(rows.size());
    std::ranges::copy(rows, coarse.begin());
    for (std::size_t k = depth + 1; k-- > 0;) {
      Buffer<T> fine(k == 0 ? top_size : stencils[k - 1]->layout().size());
      transfer(k, depth)->prolong_add(coarse.data(), fine.data());
      coarse = std::move(fine);
    }
    return coarse;
  }
  Values restrict_to(std::size_t depth, Buffer<T> fine) const {
    for (std::size_t k = 0; k <= depth; ++k) {
      const Layout& layout = stencils[k]->layout();
      Buffer<T> coarse(k < depth ? layout.size()
                                 : layout.own().volume() * layout.shape().components);
      transfer(k, depth)->restrict_to(fine.data(), coarse.data());
      fine = std::move(coarse);
    }
    return {fine.begin(), fine.end()};
  }
  std::shared_ptr<LevelTransfer<T>> transfer(std::size_t k, std::size_t depth) const {
    if (k < depth) return steps[k];
    return from_rows<T>(steps[k], stencils[k]->shared_layout());
  }

  std::vector<std::shared_ptr<Coarsening<T>>> steps;
  std::vector<std::unique_ptr<Stencil<T>>> stencils;
};

TEST(ParallelCoarsening, MakesGalerkinProductsWithAdjointTransfers) {
  for (unsigned seed = 0; seed < 45; ++seed) {
    const test::StencilProblem problem = test::random_stencil_problem(seed);
    const test::StencilSystem system = test::stencil_system(problem);
    OnGrid<double> grid(problem, system);
    const Descent<double> descent(grid.level.stencil(), seed);
    ASSERT_FALSE(descent.steps.empty());
    for (std::size_t depth = 0; depth < descent.steps.size(); ++depth) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", depth " << depth);
      const SparseRows coarse = assembled(*descent.stencils[depth]);
      const Values v = random_values(coarse.size(), 4);
      const Values pv = grid.leave(descent.prolong(depth, v, grid.level.local_size()));
      const Values image = descent.restrict_to(depth, grid.enter(times(system.matrix, pv)));
      EXPECT_LT(largest_difference(times(to_petsc(coarse), v), image), 1e-10);
      const Values w = random_values(pv.size(), 5);
      EXPECT_NEAR(inner(pv, w), inner(v, descent.restrict_to(depth, grid.enter(w))), 1e-10);
    }
  }
}

TEST(ParallelCoarsening, KeepsASingularMatrixExactlySingularInSinglePrecision) {
  for (unsigned seed = 0; seed < 15; ++seed) {
    SCOPED_TRACE(seed);
    test::StencilProblem problem = test::random_stencil_problem(seed);
    problem.shape.components = 1;
    problem.reaction = problem.fixed = 0;
    problem.box = true;
    const test::StencilSystem system = test::stencil_system(problem);
    OnGrid<float> grid(problem, system);
    const Descent<float> descent(grid.level.stencil(), seed);
    for (const auto& stencil : descent.stencils) {
      const std::span sums(stencil->row_sums(0, 0), stencil->layout().size());
      EXPECT_THAT(sums, testing::Each(0.0F));
    }
  }
}

RowPoints points_of(const test::VolumeSystem& system) {
  return points_in_order(system.matrix).value();
}

TEST(Coarsening, InterpolatesExactlyInOneDimension) {
  // Ideal interpolation leaves no residual at the dropped points, whatever the coefficient.
  const auto rough = [](const Point& x) { return 2 + std::sin(37 * x[0] * x[0]); };
  const test::VolumeSystem system = test::volume_system({{101}, rough});
  OnGrid<double> grid(system.matrix, points_of(system), true);
  Scratch<double> scratch;
  const KeptPlanes kept{kept_planes(std::vector(101, true), false, false)};
  const auto step = std::make_shared<Coarsening<double>>(grid.level.stencil(), kept, 1, scratch);
  Stencil<double> coarse = step->coarse_stencil();
  step->take_values(grid.level.stencil(), coarse);
  Buffer<double> fine(grid.level.local_size());
  from_rows<double>(step, coarse.shared_layout())
      ->prolong_add(random_values(51, 6).data(), fine.data());
  const Values residual = times(system.matrix, grid.leave(fine));
  for (int i = 1; i < 101; i += 2) EXPECT_NEAR(residual[i], 0, 1e-13);
  EXPECT_GT(std::abs(residual[50]), 1e-3);
}

TEST(Coarsening, KeepsBothEndsAndNoTwoDroppedPlanesTouch) {
  using testing::ElementsAre;
  EXPECT_THAT(kept_planes(std::vector(5, true), false, false), ElementsAre(0, 2, 4));
  EXPECT_THAT(kept_planes(std::vector(6, true), false, false), ElementsAre(0, 2, 4, 5));
  EXPECT_THAT(kept_planes(std::vector(6, true), false, true), ElementsAre(0, 1, 3, 5));
  EXPECT_THAT(kept_planes(std::vector(6, true), true, false), ElementsAre(0, 2, 4));
  EXPECT_THAT(kept_planes({true, false, true, true, true}, false, false), ElementsAre(0, 1, 3, 4));
  EXPECT_THAT(kept_planes({true, true}, false, false), ElementsAre(0));
}

TEST(Couplings, ShowTheStrongAxisOfEachPlane) {
  const test::VolumeSystem system = test::volume_system(
      {.cells = {19, 6, 7}, .anisotropy = {1, 2, 37}, .periodic = {true, true, true}});
  OnGrid<float> grid(system.matrix, points_of(system), true);
  const auto [whole, planes] =
      measure_couplings(grid.level.stencil(), {0.04, 0.5, 0.01, 0.8}, true);
  constexpr int rows = 19 * 6 * 7;
  EXPECT_EQ(whole.rows, rows);
  EXPECT_THAT(whole.weak_rows, testing::ElementsAre(rows, 0, 0));
  EXPECT_EQ(whole.oblique_rows + whole.negative_rows + whole.skew, 0);
  for (const auto& across : planes) {
    for (const PlaneSums& plane : across) {
      EXPECT_EQ(plane.rows * across.size(), rows);
      EXPECT_NEAR(plane.strength[2] / plane.rows, 37.0 / 80, 1e-6);
      EXPECT_EQ(plane.lopsided_rows, 0);
    }
  }
}

}  // namespace
}  // namespace terrace::grid
