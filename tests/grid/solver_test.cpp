// The levels of a structured grid, as a PETSc application meets them.
#include <gmock/gmock.h>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "grid/random_stencils.hpp"
#include "support/application.hpp"
#include "support/options.hpp"
#include "support/volumes.hpp"

namespace terrace {
namespace {

using test::GridSystem;
using test::OpenWalls;
using test::VolumeProblem;
using testing::HasSubstr;
using testing::Not;

constexpr const char* true_residual = "-ksp_norm_type unpreconditioned -ksp_rtol 1e-8 ";

GridSystem system_of(const VolumeProblem& problem, MPI_Comm comm = PETSC_COMM_WORLD) {
  const test::VolumeSystem volumes = test::volume_system(problem, MATAIJ, comm);
  GridSystem system{.matrix = volumes.matrix, .rhs = volumes.rhs};
  check(VecDuplicate(system.rhs, system.solution.out()));
  return system;
}

struct Solved {
  int iterations;
  std::string view;
};

Solved solved(const GridSystem& system, const std::string& options = "-ksp_type cg") {
  const test::ScopedOptions scoped(true_residual + options);
  const test::Application application(system);
  return {application.expect_solution(system), application.view()};
}

/// Returns the view.
std::string expect_grid(const GridSystem& system, int most_iterations,
                        const std::string& options = "-ksp_type cg") {
  const auto [iterations, view] = solved(system, options);
  EXPECT_LE(iterations, most_iterations);
  EXPECT_THAT(view, HasSubstr("structured grid, from"));
  return view;
}

test::CellFunction lognormal(double wavelength, unsigned seed) {
  return [waves = test::random_waves(wavelength, seed)](const Point& x) {
    return std::exp(2 * waves(x));
  };
}

TEST(ParallelGridSolver, TakesAsFewIterationsAtAnySizeAndOnAnyRanks) {
  const std::vector<std::vector<int>> sizes{{997},        {20011},    {29, 31},     {66, 130},
                                            {257, 256},   {400, 6},   {11, 13, 10}, {34, 34, 34},
                                            {37, 41, 43}, {60, 50, 2}};
  for (const auto& cells : sizes) {
    SCOPED_TRACE(testing::PrintToString(cells));
    // The residual of a long line's smooth solution cannot be evaluated to eight digits.
    const VolumeProblem problem{.cells = cells,
                                .coefficient = lognormal(40, 1),
                                .open = cells.size() == 1 ? OpenWalls::none : OpenWalls::all};
    const auto [iterations, view] = solved(system_of(problem));
    EXPECT_LE(iterations, 9);
    EXPECT_THAT(view, HasSubstr("from the DMDA"));
    const GridSystem alone = system_of(problem, PETSC_COMM_SELF);
    EXPECT_NEAR(solve(alone.matrix, alone.rhs, alone.solution).iterations, iterations, 1);
  }
}

TEST(ParallelGridSolver, SolvesOnRingsOfAnyLength) {
  for (const int n : {32, 33, 35}) {
    const std::string view = expect_grid(
        system_of({.cells = {n, 9, 18}, .periodic = {true, true, true}, .open = OpenWalls::none}),
        9);
    EXPECT_THAT(view, HasSubstr("periodic along axis 3"));
    expect_grid(system_of({.cells = {4 * n + 1, 40}, .periodic = {true}}), 8);
  }
}

TEST(ParallelGridSolver, CoarsensAlongTheStrongAxesOnly) {
  const auto layers = [](const Point& x) {
    return std::pow(10, static_cast<int>(x[2] / 3) * 7 % 5);
  };
  const std::string view =
      expect_grid(system_of({{21, 21, 33}, layers, {1, 1, 100}, {}, OpenWalls::top}), 10);
  EXPECT_THAT(view, HasSubstr("a grid of 21 x 21 x 17"));
  for (const double ratio : {2, 5, 30, 10000})
    expect_grid(system_of({.cells = {70, 90}, .anisotropy = {ratio, 1, 1}}), 10);
}

TEST(ParallelGridSolver, FollowsABoundaryLayer) {
  const auto squeezed = [](Point x) { return Point{x[0], std::pow(x[1], 2.5), 0}; };
  expect_grid(test::grid_system({.cells = 100, .map = squeezed, .rough = true}), 12);
}

TEST(ParallelGridSolver, CopesWithStiffBallsAndWithHoles) {
  expect_grid(system_of({{40, 40, 40}, test::random_balls(10, 6, 1e4, 40, 1)}), 14);
  expect_grid(system_of({{40, 40, 40}, test::random_balls(10, 6, 0, 40, 2)}), 10);
}

TEST(ParallelGridSolver, SolvesClosedPores) {
  for (const unsigned seed : {0, 1, 2}) {
    const auto pores = [waves = test::random_waves(7, seed)](const Point& x) {
      return waves(x) > 0.6 ? 1.0 : 0.0;
    };
    const GridSystem system =
        system_of({.cells = {30, 30, 30}, .coefficient = pores, .open = OpenWalls::none});
    const SolveReport report = solve(system.matrix, system.rhs, system.solution);
    EXPECT_LT(report.residual, 1e-8);
    EXPECT_LE(report.iterations, 30);
  }
}

TEST(ParallelGridSolver, TakesEveryFormOfDirichletRows) {
  using enum test::Dirichlet;
  for (const auto dirichlet : {removed, unit_rows, rows_only, penalty, one_point, none}) {
    SCOPED_TRACE(static_cast<int>(dirichlet));
    const GridSystem system = test::grid_system(
        {.cells = 61, .dirichlet = dirichlet, .idle_rank = rank_count(PETSC_COMM_WORLD) > 2});
    expect_grid(system, 9, dirichlet == rows_only ? "-ksp_type fgmres" : "-ksp_type cg");
  }
}

TEST(ParallelGridSolver, FindsShuffledPointsWithHoles) {
  for (const int components : {1, 2}) {
    const test::StencilSystem stencils = test::stencil_system(
        {.shape = {3, {14, 15, 16}, components}, .shuffled = true, .holes = 0.2, .fixed = 0.02});
    GridSystem system{.matrix = stencils.matrix, .dimension = 3};
    for (const Point& x : stencils.positions)
      system.coordinates.insert(system.coordinates.end(), x.begin(), x.end());
    check(MatCreateVecs(system.matrix, system.solution.out(), system.rhs.out()));
    check(VecSet(system.rhs, 1));
    EXPECT_THAT(expect_grid(system, 9, "-ksp_type fgmres"), HasSubstr("from the positions"));
  }
}

TEST(ParallelGridSolver, KeepsTheRigidMotionsOfElasticity) {
  for (const int cells : {31, 64, 97})
    expect_grid(test::grid_system({.cells = cells, .elasticity = true}), 14);
  expect_grid(test::grid_system({.dimension = 3, .cells = 13, .elasticity = true}), 18);
  // Stiff squares that turn freely between thin, soft walls.
  const auto sponge = [](Point x) {
    const auto inside = [](double t) { return (static_cast<int>(80 * t) + 1) % 10 > 1; };
    return inside(x[0]) && inside(x[1]) ? 1000.0 : 1.0;
  };
  expect_grid(test::grid_system({.cells = 80, .coefficient = sponge, .elasticity = true}), 14);
}

TEST(ParallelGridSolver, SolvesMildlyUnsymmetricSystemsAndTheirTransposes) {
  const GridSystem windy = system_of({.cells = {90, 80}, .wind = 0.5});
  const GridSystem scaled = system_of({{90, 80}});
  Handle<Vec> factors;
  check(VecDuplicate(scaled.rhs, factors.out()));
  check(VecCopy(scaled.rhs, factors));
  check(VecShift(factors, 0.6));
  check(MatDiagonalScale(scaled.matrix, factors, nullptr));
  EXPECT_THAT(expect_grid(windy, 10, "-ksp_type gmres"), HasSubstr("matrix: unsymmetric"));
  EXPECT_THAT(expect_grid(scaled, 8, "-ksp_type gmres"), HasSubstr("the rows are scaled"));
  for (const GridSystem* system : {&windy, &scaled})
    EXPECT_LE(test::Application(*system).expect_solution(*system, true), 12);
}

TEST(ParallelGridSolver, TakesMatricesOfAnySignAndScale) {
  for (const double factor : {-1.0, 1e-60, -1e60}) {
    const GridSystem system = system_of({{50, 50}});
    check(MatScale(system.matrix, factor));
    expect_grid(system, 7);
  }
}

TEST(ParallelGridSolver, KeepsItsLevelsForNewValuesWhileTheyServe) {
  const test::ScopedOptions options(std::string(true_residual) + "-ksp_type cg");
  const GridSystem system = system_of({{24, 25, 26}, lognormal(30, 1)});
  const test::Application application(system);
  application.expect_solution(system);
  const auto take = [&](const VolumeProblem& problem) {
    const GridSystem fresh = system_of(problem);
    check(MatCopy(fresh.matrix, system.matrix, SAME_NONZERO_PATTERN));
    EXPECT_NEAR(application.expect_solution(system), solved(fresh).iterations, 1);
    return application.view();
  };
  const auto heavier = [old = lognormal(30, 1)](const Point& x) {
    return old(x) * (1e20 + 1e19 * x[0]);
  };
  EXPECT_THAT(take({{24, 25, 26}, heavier}), HasSubstr("kept the transfers: 1"));
  EXPECT_THAT(take({{24, 25, 26}, heavier, {1, 300, 1}}), Not(HasSubstr("kept the transfers")));
  EXPECT_THAT(take({{24, 25, 26}, test::random_balls(3, 5, 0, 24, 1)}),
              HasSubstr("Dirichlet rows"));
}

TEST(ParallelGridSolver, GivesWayAndSaysWhy) {
  const auto expect_reason = [](const GridSystem& system, const std::string& options,
                                const char* reason) {
    const std::string view = solved(system, "-ksp_type fgmres " + options).view;
    EXPECT_THAT(view, HasSubstr(text("no structured grid: ", reason)));
    EXPECT_THAT(view, Not(HasSubstr("stencils of")));
  };
  const GridSystem plain = system_of({{50, 50}});
  expect_reason(plain, "-pc_terrace_coarsening coverings", "-pc_terrace_coarsening asks");
  expect_reason(plain, "-pc_terrace_smoother gauss_seidel", "the smoother needs a sparse matrix");
  check(MatSetOption(plain.matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  test::set_entry(plain.matrix, 5, 900, -0.01);
  expect_reason(plain, "", "the matrix couples points that are not next to each other");

  const auto sheared = [](Point x) { return Point{x[0] - x[1], 0.05 * (x[0] + x[1]), 0}; };
  expect_reason(test::grid_system({.cells = 50, .map = sheared, .rough = true}), "",
                "a strong anisotropy lies across the axes");
  const auto speckled = [](const Point& x) {
    return std::exp(6 * std::sin(91 * x[0] * x[1] + x[0]));
  };
  expect_reason(system_of({{90, 90}, speckled}), "", "its levels converged slowly in a trial");
}

TEST(ParallelGridSolver, HeedsTheOptionsOfTheCycle) {
  const GridSystem system = system_of({{70, 70}});
  EXPECT_THAT(expect_grid(system, 7, "-pc_terrace_levels 2"), HasSubstr("2 levels"));
  EXPECT_THAT(expect_grid(system, 7, "-pc_terrace_coarse_size 20"), HasSubstr("6 levels"));
  EXPECT_THAT(expect_grid(system, 7, "-ksp_type gmres"), HasSubstr("double precision"));
  EXPECT_THAT(expect_grid(system, 5, "-pc_terrace_smooth_steps 6"), HasSubstr("6 steps"));
  expect_grid(system, 12, "-pc_terrace_smoother jacobi");
  for (const std::string cycle : {"f", "w", "full"})
    expect_grid(system, 7, "-ksp_type fgmres -pc_terrace_cycle " + cycle);
}

TEST(ParallelGridSolver, RecoversFromARightHandSideThatIsNotFinite) {
  const test::ScopedOptions options(std::string(true_residual) + "-ksp_type cg");
  const GridSystem system = system_of({.cells = {30, 31, 32}, .periodic = {false, true, false}});
  const test::Application application(system);
  const int iterations = application.expect_solution(system);
  Handle<Vec> broken;
  check(VecDuplicate(system.rhs, broken.out()));
  check(VecSet(broken, 1));
  std::ranges::fill(WriteEntries(broken), NAN);
  check(PCApply(application.pc, broken, system.solution));
  EXPECT_EQ(application.expect_solution(system), iterations);
}

}  // namespace
}  // namespace terrace
