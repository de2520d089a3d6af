#include "problems/adaptivity.hpp"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "core/parallel.hpp"
#include "support/corners.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "terrace/adapt.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

/// r^(2/3) sin(2 phi / 3) about the re-entrant corner, with the branch cut outside the domain.
const char* const singular = "((x-0.5)^2 + (y-0.5)^2)^(1/3) * cos(2/3 * atan2(x-y, 1-x-y))";

class ParallelLShape : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Degrees, ParallelLShape, testing::Values(1, 2));

TEST_P(ParallelLShape, RecoversTheOptimalOrderWithFewIterations) {
  const int degree = GetParam();
  const Function exact = Function::parse(singular);
  const PoissonProblem problem{
      .source = 0.0, .boundary = {.rest = exact}, .element = Element(degree == 1 ? "p1" : "p2")};
  std::vector<std::pair<double, double>> history;
  const AdaptiveStep last =
      solve_adaptively({test::reentrant_corner(CellType::triangle, 2)}, problem,
                       degree == 1 ? 15 : 19, [&](const AdaptiveStep& step) {
                         EXPECT_TRUE(step.report.converged);
                         EXPECT_LE(step.report.iterations, 10);
                         if (step.report.unknowns < 300) return;
                         const double error = error_norms(step.solution, exact).h1;
                         history.emplace_back(step.report.unknowns, error);
                         EXPECT_GT(step.estimate, error);
                         EXPECT_LT(step.estimate, 6 * error);
                       });
  ASSERT_GT(last.report.unknowns, 10 * history.front().first);
  const double order = -std::log(history.back().second / history.front().second) /
                       std::log(history.back().first / history.front().first);
  EXPECT_NEAR(order, degree / 2.0, 0.06 * degree);  // uniform refinement gives 1/3
}

TEST(ParallelAdaptiveSolve, TakesFewIterationsAtACornerIn3D) {
  const AdaptiveStep last =
      solve_adaptively({test::reentrant_corner(CellType::tetrahedron, 4)}, {}, 4,
                       [](const AdaptiveStep& step) { EXPECT_LE(step.report.iterations, 14); });
  EXPECT_TRUE(last.report.converged);
  EXPECT_GT(last.report.unknowns, 2000);
}

TEST(ParallelAdaptiveSolve, HasOneCoarseLevelHoweverDeepTheRefinement) {
  const Mesh root = Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 32);
  for (const int depth : {1, 30}) {
    const PoissonSystem system({test::refined_towards(root, {0.5, 0.5, 0}, depth)}, {});
    const Handle<Vec> u = test::product(system.matrix(), system.rhs());
    const SolveReport report = solve(system.matrix(), test::product(system.matrix(), u), u);
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, 10);
    const std::vector<GlobalIndex>& levels = report.hierarchy.unknowns;
    EXPECT_EQ(levels[levels.size() - 2], 31 * 31);
  }
}

TEST(ParallelAdaptiveSolve, StartsFromTheLastSolution) {
  const Mesh coarse = test::refined_towards(test::distorted_box(CellType::triangle, 3), {}, 2);
  const Space space(test::refined_towards(coarse, {}, 1), Element("p2"));
  const Function quadratic = Function::parse("x*y - 2*x^2 + y");
  const Field last = project(quadratic, Space(coarse, space.element()));
  EXPECT_LT(error_norms({space, {interpolate_refined(last, space)}}, quadratic).l2, 1e-13);
}

TEST(ParallelEstimator, VanishesJustWhenTheSolutionIsExact) {
  for (const CellType type : {CellType::triangle, CellType::tetrahedron}) {
    const Function u = Function::parse("x^2 + x*y");
    const Field field = project(u, Space(test::distorted_box(type, 2), Element("p2")));
    PoissonProblem problem{
        .source = Function::parse("-2 - 4*x - y"),
        .coefficient = {Function::parse("1 + x")},
        .boundary = {.neumann = {{"right", Function::parse("2 * (2 + y)")}}, .rest = u}};
    const auto estimate = [&] {
      const std::vector<double> indicators = error_indicators(field, problem);
      return global_sum(PETSC_COMM_WORLD, std::reduce(indicators.begin(), indicators.end()));
    };
    EXPECT_LT(estimate(), 1e-20);
    problem.boundary.neumann[0].value = 4.0;
    EXPECT_GT(estimate(), 1e-3);
  }
}

TEST(ParallelMarking, TakesTheFewestCellsThatHoldTheFraction) {
  const std::vector<double> indicators{1, 8, 0, 4, 2};
  EXPECT_EQ(mark_largest(PETSC_COMM_WORLD, indicators, 0.5), std::vector{1});
  EXPECT_EQ(mark_largest(PETSC_COMM_WORLD, indicators, 0.7), (std::vector{1, 3}));
  EXPECT_TRUE(mark_largest(PETSC_COMM_WORLD, std::vector{0.0}).empty());
}

}  // namespace
}  // namespace terrace
