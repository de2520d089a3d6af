#include "multigrid/coarsening/covering.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "core/vec.hpp"
#include "mesh/point.hpp"
#include "multigrid/coarsening/relaxed_weights.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "support/grid_system.hpp"
#include "support/options.hpp"

namespace terrace {
namespace {

using test::grid_system;
using test::GridProblem;
using test::GridSystem;

/// By dimension, and with or without the levels of a structured grid.
class ParallelHardProblems : public testing::TestWithParam<std::tuple<int, std::string>> {};

TEST_P(ParallelHardProblems, ConvergeFromCoordinatesAlone) {
  const auto [dimension, source] = GetParam();
  const test::ScopedOptions options(source + "-pc_terrace_coarse_size 300");
  for (auto [name, problem, most_iterations, geometric] :
       test::hard_problems(dimension, dimension == 2 ? 72 : 16)) {
    problem.idle_rank = rank_count(PETSC_COMM_WORLD) > 2;
    const SolveReport report = test::solve(grid_system(problem));
    EXPECT_TRUE(report.converged) << name << ": " << report.reason;
    EXPECT_LE(report.iterations, most_iterations) << name;
    // At this size, interfaces in three dimensions hold too many of the nodes.
    if (geometric && (dimension == 2 || most_iterations <= 25)) {
      EXPECT_GT(report.hierarchy.unknowns.size(), 1) << name;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Dimensions, ParallelHardProblems,
                         testing::Combine(testing::Values(2, 3),
                                          testing::Values(test::no_grid, "")));

struct Covered {
  explicit Covered(const GridProblem& problem)
      : system(grid_system(problem)), matrix(sparse_rows(system.matrix)) {
    const std::vector<double> scale = read_diagonal(matrix).unit_scales();
    std::vector<Point> positions(matrix.size());
    for (int k = 0; k < system.coordinates.size(); ++k) {
      positions[k / system.dimension][k % system.dimension] = system.coordinates[k];
    }
    nodes = std::get<Nodes>(place_nodes(matrix, scale, flat_positions(matrix, positions), {}));
    covering = cover(matrix, scale, nodes, 0);
  }

  GridSystem system;
  SparseRows matrix;
  Nodes nodes;
  Covering covering;
};

TEST(ParallelCovering, ReproducesLinearFunctionsOnGradedAndSlitMeshes) {
  for (const int dimension : {2, 3}) {
    for (const auto& hard : test::hard_problems(dimension, dimension == 2 ? 40 : 16)) {
      if (hard.name != "graded" && hard.name != "slits") continue;
      const Covered covered(hard.problem);
      const SparseRows& p = covered.covering.prolongation;
      const Buffer<Node>& owned = covered.covering.nodes.rows;
      const auto coarse = with_ghosts(p, std::vector(owned.begin(), owned.end()));
      double worst = 0;
      for (int i = 0; i < p.size(); ++i) {
        Point error = covered.nodes.rows[i].position;
        for (PetscInt k = p.start[i]; k < p.start[i + 1]; ++k) {
          error = error - p.value[k] * coarse[p.column[k]].position;
        }
        worst = std::max(worst, std::ldexp(norm(error), -covered.nodes.rows[i].level));
      }
      EXPECT_LT(worst, 1e-5) << hard.name;
      EXPECT_LT(p.columns.size(), covered.matrix.columns.size() / 3) << hard.name;
    }
  }
}

TEST(ParallelCovering, IsTheSameOnAnyNumberOfRanks) {
  const GridProblem problem{.cells = 90};
  const SolveReport alone = test::solve(grid_system(problem, PETSC_COMM_SELF));
  const SolveReport together = test::solve(grid_system(problem));
  EXPECT_EQ(together.hierarchy.unknowns, alone.hierarchy.unknowns);
  EXPECT_EQ(together.iterations, alone.iterations);
  EXPECT_NEAR(together.energy, alone.energy, 1e-9 * alone.energy);
}

TEST(ParallelCovering, GathersSmallLevels) {
  const Covered covered({.cells = 40});
  const RowRanges& coarse = covered.covering.prolongation.columns;
  EXPECT_EQ(coarse.local_size(), rank_of(PETSC_COMM_WORLD) == 0 ? coarse.size() : 0);
}

TEST(Covering, IterationsDoNotGrowWithTheMesh) {
  const test::ScopedOptions options(test::no_grid);
  const int small = test::solve(grid_system({.cells = 40})).iterations;
  EXPECT_LE(test::solve(grid_system({.cells = 160})).iterations, small + 2);
}

TEST(ParallelCovering, FollowsSmoothContrastsAndManyMaterials) {
  const test::ScopedOptions options(test::no_grid);
  const auto waves = [](Point x) {
    return std::exp(4 * std::sin(31 * x[0] + 2 * std::sin(17 * x[1])) *
                    std::cos(29 * x[1] + 9 * x[2]));
  };
  const auto tiles = [](Point x) {
    return std::pow(100.0,
                    static_cast<int>(3 * std::floor(6 * x[0]) + 2 * std::floor(6 * x[1])) % 5);
  };
  for (const auto& coefficient : {std::function<double(Point)>(waves), {tiles}}) {
    const GridSystem system =
        grid_system({.cells = 120, .coefficient = coefficient, .rough = true});
    const SolveReport report = test::solve(system);
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, 12);
    EXPECT_LT(report.hierarchy.unknowns.end()[-2], report.unknowns / 4);
  }
}

TEST(ParallelCovering, RelaxesOnlyWhereTheCoefficientVariesAndKeepsConstants) {
  for (const double contrast : {1.0, 30.0}) {
    const Covered covered(
        {.cells = 40, .coefficient = [=](Point x) { return x[1] > 0.5 ? contrast : 1; }});
    const SparseRows& a = covered.matrix;
    const std::vector<int> rows = lopsided_rows(a, read_diagonal(a).unit_scales(), covered.nodes);
    EXPECT_EQ(global_sum(a.comm, std::ssize(rows)), contrast == 1 ? 0 : 39);
    const SparseRows p = relaxed(covered.covering.prolongation, rows, a);
    for (int i = 0; i < p.size(); ++i)
      EXPECT_NEAR(std::reduce(&p.value[p.start[i]], p.value.data() + p.start[i + 1]), 1, 1e-12);
  }
}

TEST(ParallelCovering, IgnoresUnitsOriginAndEmbedding) {
  const test::ScopedOptions options(test::no_grid);
  GridSystem system = grid_system({});
  const SolveReport expected = test::solve(system);
  const std::vector<double> plain = system.coordinates;
  const std::vector<std::function<Point(double, double)>> embeddings{
      [](double x, double y) {
        return 1e-15 * Point{x, y, 0};
      },
      [](double x, double y) {
        return 1e9 * Point{x, y, 0};
      },
      [](double x, double y) {
        return Point{x + 5e6, y - 5e6, 5e6};
      },
      [](double x, double y) {
        return Point{3, x, y};
      },
      [](double x, double y) {
        return Point{0.6 * x, y, 0.8 * x};
      }};
  system.dimension = 3;
  for (const auto& embed : embeddings) {
    system.coordinates.clear();
    for (std::size_t k = 0; k < plain.size(); k += 2) {
      for (const double x : embed(plain[k], plain[k + 1])) system.coordinates.push_back(x);
    }
    const SolveReport report = test::solve(system);
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, expected.iterations + 2);
    EXPECT_EQ(report.hierarchy.unknowns.size(), expected.hierarchy.unknowns.size());
  }
}

TEST(ParallelCovering, UselessCoordinatesLeadToAlgebraicMultigrid) {
  const test::ScopedOptions options(test::no_grid);
  GridSystem system = grid_system({});
  for (const double amplitude : {0.0, 1.0}) {
    for (std::size_t k = 0; k < system.coordinates.size(); ++k) {
      system.coordinates[k] = amplitude * std::sin(static_cast<double>(k * k));
    }
    const SolveReport report = test::solve(system);
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, 25) << amplitude;
  }
}

}  // namespace
}  // namespace terrace
