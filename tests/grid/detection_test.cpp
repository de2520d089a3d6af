// Finding the grid of a matrix, and refusing a matrix that has none.
#include "grid/detection.hpp"

#include <gmock/gmock.h>

#include <random>

#include "grid/grid_matrix.hpp"
#include "grid/random_stencils.hpp"

namespace terrace::grid {
namespace {

TEST(ParallelDetection, FindsALexicographicGridInTheMatrixAlone) {
  for (unsigned seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE(seed);
    test::StencilProblem problem = test::random_stencil_problem(seed);
    problem.shuffled = false;
    problem.holes = 0;
    const Handle<Mat> matrix = test::stencil_system(problem).matrix;
    const auto points = points_in_order(matrix, problem.shape.components);
    if (problem.shape.components == 1 && problem.shape.size[0] == 3) continue;  // see below
    ASSERT_TRUE(points);
    const GridMatrix grid(matrix, *points, 1e-9);
    EXPECT_TRUE(grid.pattern().compact);
    EXPECT_EQ(grid.shape().size, problem.shape.size);
    EXPECT_EQ(grid.shape().periodic, problem.shape.periodic);
    EXPECT_EQ(grid.shape().components, problem.shape.components);
  }
}

TEST(ParallelDetection, TakesVeryShortLinesForComponents) {
  for (const int components : {2, 3}) {
    const test::StencilSystem system = test::stencil_system({.shape = {2, {9, 8, 1}, components}});
    const Shape shape = points_in_order(system.matrix).value().shape;
    EXPECT_EQ(shape.components, components);
    EXPECT_THAT(shape.size, testing::ElementsAre(9, 8, 1));
  }
}

TEST(ParallelDetection, FindsShuffledPointsWithHolesButNotTheirMatrixAlone) {
  const test::StencilSystem system =
      test::stencil_system({.shape = {3, {11, 7, 5}}, .shuffled = true, .holes = 0.3});
  EXPECT_FALSE(points_in_order(system.matrix));
  const auto points = points_at_positions(PETSC_COMM_WORLD, system.positions, 1, 0.5);
  ASSERT_TRUE(points);
  EXPECT_THAT(points->shape.size, testing::UnorderedElementsAre(11, 7, 5));
  EXPECT_FALSE(points_at_positions(PETSC_COMM_WORLD, system.positions, 1, 0.9));
}

TEST(ParallelDetection, RefusesScatteredAndBrokenPositions) {
  std::mt19937 random(rank_of(PETSC_COMM_WORLD));
  std::vector<Point> positions(500);
  for (Point& x : positions) x = {1.0 * random(), 1.0 * random(), 0};
  EXPECT_FALSE(points_at_positions(PETSC_COMM_WORLD, positions, 1, 0.1));

  positions = test::stencil_system({.shape = {2, {9, 9, 1}}}).positions;
  if (rank_of(PETSC_COMM_WORLD) == 0) positions[3][1] = NAN;
  EXPECT_FALSE(points_at_positions(PETSC_COMM_WORLD, positions, 1, 0.1));
  std::ranges::fill(positions, Point{1, 2, 3});
  EXPECT_FALSE(points_at_positions(PETSC_COMM_WORLD, positions, 1, 0.1));
}

TEST(ParallelDetection, SeesOneFarCouplingUnlessItIsZero) {
  const test::StencilSystem system = test::stencil_system({.shape = {2, {12, 10, 1}}});
  const RowPoints points = points_in_order(system.matrix).value();
  check(MatSetOption(system.matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  const auto couple = [&](double value) {
    check(MatSetValue(system.matrix, 14, 100, value, INSERT_VALUES));
    check(MatAssemblyBegin(system.matrix, MAT_FINAL_ASSEMBLY));
    check(MatAssemblyEnd(system.matrix, MAT_FINAL_ASSEMBLY));
  };
  couple(0);
  GridMatrix grid(system.matrix, points, 1e-9);
  EXPECT_TRUE(grid.pattern().compact);
  EXPECT_TRUE(grid.rescan(system.matrix));
  couple(-0.1);
  EXPECT_FALSE(grid.rescan(system.matrix));
  EXPECT_FALSE(GridMatrix(system.matrix, points, 1e-9).pattern().compact);
}

TEST(EvenBoxes, TileAnyGridAndCanBeHalved) {
  for (const Index& size : {Index{5, 3, 1}, Index{2, 2, 2}, Index{97, 1, 1}, Index{13, 29, 31}}) {
    const Shape shape{.size = size};
    for (int ranks = 1; ranks <= 40; ++ranks) {
      const std::vector<Box> boxes = even_boxes(shape, 40, ranks);
      EXPECT_TRUE(can_be_halved(shape, boxes));
      EXPECT_TRUE(std::all_of(boxes.begin() + ranks, boxes.end(), std::mem_fn(&Box::empty)));
      for_each_point(shape.box(), [&](const Index& point) {
        ASSERT_EQ(std::ranges::count_if(boxes, [&](auto& box) { return box.contains(point); }), 1);
      });
    }
  }
}

}  // namespace
}  // namespace terrace::grid
