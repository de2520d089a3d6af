#include <gmock/gmock.h>

#include <algorithm>
#include <cmath>

#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "sparse/sparse_rows.hpp"
#include "support/application.hpp"
#include "support/options.hpp"
#include "support/spaces.hpp"
#include "terrace/terrace.h"

namespace terrace {
namespace {

using test::Application;
using test::Dirichlet;
using test::grid_system;
using test::GridSystem;
using test::ScopedOptions;
using test::set_entry;
using testing::HasSubstr;

GridSystem small_system(Dirichlet dirichlet = Dirichlet::removed) {
  return grid_system({.cells = 40, .dirichlet = dirichlet, .idle_rank = true});
}

Point flattened(Point x) { return {x[0], x[1] / 30, 0}; }

Handle<MatNullSpace> rigid_motions(const GridSystem& system) {
  Handle<Vec> coordinates;
  Handle<MatNullSpace> motions;
  check(VecDuplicate(system.rhs, coordinates.out()));
  std::ranges::copy(system.coordinates, WriteEntries(coordinates).begin());
  check(MatNullSpaceCreateRigidBody(coordinates, motions.out()));
  return motions;
}

TEST(ParallelPreconditioner, ShellAndRegisteredTypeAgreeAndHonourTheirPrefixes) {
  const GridSystem system = small_system();
  const ScopedOptions options(
      "-a_pc_type terrace -a_pc_terrace_coarse_size 30 -b_pc_terrace_coarse_size 30");
  const Application registered(system, "a_");
  const Application shell(system, "b_");
  EXPECT_EQ(registered.expect_solution(system), shell.expect_solution(system));
  EXPECT_EQ(registered.levels(), shell.levels());
  EXPECT_LT(Application(system).levels(), shell.levels());
  check(PCSetType(shell.pc, PCJACOBI));
  check(PCSetFromOptions(shell.pc));
  EXPECT_FALSE(is_terrace(shell.pc));
}

TEST(ParallelPreconditioner, TakesBlockSymmetricAndNestedMatrices) {
  GridSystem system = grid_system({.cells = 24, .elasticity = true});
  const Handle<Mat> aij = system.matrix;
  const int expected = Application(system).expect_solution(system);
  check(MatSetOption(aij, MAT_SYMMETRIC, PETSC_TRUE));
  for (MatType type : {MATBAIJ, MATSBAIJ}) {
    check(MatConvert(aij, type, MAT_INITIAL_MATRIX, system.matrix.out()));
    EXPECT_EQ(Application(system).expect_solution(system), expected) << type;
  }
  Mat block = aij;
  check(MatCreateNest(PETSC_COMM_WORLD, 1, nullptr, 1, nullptr, &block, system.matrix.out()));
  EXPECT_EQ(Application(system).expect_solution(system), expected);
}

TEST(ParallelPreconditioner, TakesAShellOperatorBesideAnAssembledMatrix) {
  const GridSystem system = small_system();
  PetscInt rows = 0;
  Handle<Mat> shell;
  check(VecGetLocalSize(system.rhs, &rows));
  check(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE,
                       system.matrix.object(), shell.out()));
  PetscErrorCode (*multiply)(Mat, Vec, Vec) = [](Mat self, Vec x, Vec y) {
    Mat matrix = nullptr;
    check(MatShellGetContext(self, &matrix));
    return MatMult(matrix, x, y);
  };
  check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  const Application application(system);
  check(KSPSetOperators(application.ksp, shell, shell));
  EXPECT_THAT(application.failure(system), HasSubstr("stores no entries"));
  check(KSPSetOperators(application.ksp, shell, system.matrix));
  application.expect_solution(system);
}

TEST(ParallelPreconditioner, RunsUnderRichardsonAndTransposed) {
  for (const char* method : {"richardson", "gmres", "bicg"}) {
    SCOPED_TRACE(method);
    const ScopedOptions options(std::string("-ksp_type ") + method);
    const GridSystem system = small_system(Dirichlet::rows_only);
    const Application application(system);
    application.expect_solution(system);
    application.expect_solution(system, true);

    Handle<Vec> image;
    std::array<double, 2> products{};
    check(VecDuplicate(system.rhs, image.out()));
    check(PCApply(application.pc, system.rhs, image));
    check(VecDot(image, system.solution, products.data()));
    check(PCApplyTranspose(application.pc, system.solution, image));
    check(VecDot(image, system.rhs, &products[1]));
    EXPECT_NEAR(products[0], products[1], 1e-4 * std::abs(products[0])) << "the adjoint";
  }
}

TEST(ParallelPreconditioner, SolvesAnUnsymmetricMatrixBothWays) {
  const test::ScopedOptions options(test::no_grid);
  const GridSystem system = grid_system({.idle_rank = true});
  check(VecSetRandom(system.solution, nullptr));
  check(VecShift(system.solution, 5));
  check(MatDiagonalScale(system.matrix, system.solution, nullptr));
  for (const char* shown : {"the rows are scaled", "matrix: unsymmetric"}) {
    const Application application(system);
    application.expect_solution(system);
    application.expect_solution(system, true);
    EXPECT_FALSE(hierarchy_summary(application.pc).symmetric);
    EXPECT_THAT(application.view(), HasSubstr(shown));
    set_entry(system.matrix, 70, 71, 0);
  }
}

TEST(ParallelPreconditioner, KeepsSinglePrecisionOnlyWhereTheMethodBearsIt) {
  const GridSystem system = small_system(Dirichlet::rows_only);
  for (const auto& [method, precision] : {std::pair("fgmres", "single precision"),
                                          {"gmres", "double precision"},
                                          {"preonly", "double precision"}}) {
    const ScopedOptions options(std::string("-ksp_type ") + method);
    const Application application(system);
    check(KSPSolve(application.ksp, system.rhs, system.solution));
    EXPECT_THAT(application.view(), HasSubstr(precision)) << method;
  }
}

TEST(ParallelPreconditioner, FindsTheComponentsOfRepeatedNodes) {
  const GridSystem system = grid_system({.cells = 32, .elasticity = true});
  GridSystem by_rows = system;
  by_rows.matrix = to_petsc(sparse_rows(system.matrix));  // which has no block size
  by_rows.coordinates.clear();
  for (std::size_t k = 0; k < 2 * system.coordinates.size(); ++k) {
    by_rows.coordinates.push_back(system.coordinates[k / 4 * 2 + k % 2]);
  }
  EXPECT_EQ(test::solve(by_rows).iterations, test::solve(system).iterations);
}

TEST(ParallelPreconditioner, KeepsAlgebraicTransfersForNewValues) {
  const test::ScopedOptions options("-pc_terrace_coarsening algebraic");
  for (const bool elasticity : {false, true}) {
    GridSystem system = grid_system({.cells = 48, .elasticity = elasticity, .idle_rank = true});
    if (elasticity) check(MatSetNearNullSpace(system.matrix, rigid_motions(system)));
    system.dimension = 0;
    const Application application(system);
    const int first = application.expect_solution(system);
    check(MatScale(system.matrix, 3));
    EXPECT_EQ(application.expect_solution(system), first);
    EXPECT_THAT(application.view(), HasSubstr("kept the transfers"));
    EXPECT_THAT(application.view(), HasSubstr(elasticity ? "coarsened by GAMG" : "coarsened by"));
  }
}

TEST(ParallelPreconditioner, ReadsThePointsOutOfRigidMotions) {
  const ScopedOptions options(test::no_grid);
  for (const auto& [dimension, cells] : {std::pair(2, 48), {3, 12}}) {
    GridSystem system = grid_system(
        {.dimension = dimension, .cells = cells, .elasticity = true, .idle_rank = true});
    const int with_points = Application(system).expect_solution(system);
    check(MatSetNearNullSpace(system.matrix, rigid_motions(system)));
    system.dimension = 0;
    const Application application(system);
    EXPECT_LE(application.expect_solution(system), with_points + 2);
    EXPECT_THAT(application.view(), HasSubstr("a covering"));
  }
}

TEST(ParallelPreconditioner, RebuildsWhenNewValuesTurnAnisotropic) {
  const ScopedOptions options(test::no_grid + "-ksp_type cg -ksp_norm_type unpreconditioned");
  const GridSystem system = grid_system({});
  const Application application(system);
  application.expect_solution(system);
  check(MatCopy(grid_system({.map = flattened}).matrix, system.matrix, SAME_NONZERO_PATTERN));
  application.expect_solution(system);
  EXPECT_THAT(application.view(), HasSubstr("the coefficient is anisotropic"));
}

TEST(ParallelPreconditioner, RunsInsideAFieldSplit) {
  const GridSystem system = grid_system({.cells = 48, .elasticity = true});
  const ScopedOptions options(
      "-pc_type fieldsplit -pc_fieldsplit_type additive -fieldsplit_0_pc_type terrace "
      "-fieldsplit_1_pc_type terrace");
  const SolveReport report = solve(system.matrix, system.rhs, system.solution, {}, [&](PC pc) {
    PetscInt count = 0;
    KSP* solvers = nullptr;
    check(PCSetUp(pc));
    check(PCFieldSplitGetSubKSP(pc, &count, &solvers));
    for (KSP solver : std::span(solvers, count)) {
      PC inner = nullptr;
      check(KSPGetPC(solver, &inner));
      test::set_coordinates(inner, system);
      EXPECT_GT(hierarchy_summary(inner).unknowns.size(), 1);
    }
    check(PetscFree(solvers));
  });
  EXPECT_TRUE(report.converged);
  EXPECT_LE(report.iterations, 50);
}

TEST(ParallelPreconditioner, KeepsTheSolutionClearOfANullSpaceOfSeveralVectors) {
  const test::ScopedOptions options(test::no_grid);
  GridSystem system =
      grid_system({.cells = 32, .dirichlet = Dirichlet::none, .elasticity = true, .rough = true});
  EXPECT_LE(test::solve(system).iterations, 25) << "not attached";
  const Handle<MatNullSpace> motions = rigid_motions(system);
  check(MatSetNullSpace(system.matrix, motions));
  const SolveReport report = test::solve(system);
  EXPECT_TRUE(report.converged);
  EXPECT_LE(report.iterations, 25);
  check(VecCopy(system.solution, system.rhs));
  check(MatNullSpaceRemove(motions, system.rhs));
  EXPECT_LT(test::distance(system.rhs, system.solution), 1e-10);
}

TEST(Preconditioner, PinsTheNullSpaceWhereverTheGridFalls) {
  for (const auto& [dimension, cells] :
       {std::pair(2, 19), {2, 23}, {2, 29}, {2, 37}, {3, 7}, {3, 9}}) {
    const ScopedOptions options(test::no_grid + "-ksp_max_it 25");
    for (const bool elasticity : {false, true}) {
      const GridSystem system = grid_system({.dimension = dimension,
                                             .cells = cells,
                                             .dirichlet = Dirichlet::none,
                                             .elasticity = elasticity,
                                             .rough = true});
      EXPECT_TRUE(test::solve(system).converged) << cells << " " << elasticity;
    }
  }
}

TEST(ParallelPreconditioner, SingularMatrixWithoutCoordinatesConverges) {
  const test::ScopedOptions options(test::no_grid);
  const GridSystem system = grid_system({.dirichlet = Dirichlet::none, .idle_rank = true});
  const SolveReport report = solve(system.matrix, system.rhs, system.solution);
  EXPECT_TRUE(report.converged);
  EXPECT_LE(report.iterations, 25);
}

TEST(ParallelPreconditioner, FollowsNewValuesSizesAndCoordinates) {
  const test::ScopedOptions options(test::no_grid);
  GridSystem system = small_system(Dirichlet::unit_rows);
  const Application application(system);
  const int first = application.expect_solution(system);
  for (const double factor : {3.0, 1e40}) {
    check(MatScale(system.matrix, factor));
    EXPECT_EQ(application.expect_solution(system), first) << factor;
  }
  check(MatShift(system.matrix, 1e41));
  EXPECT_LE(application.expect_solution(system), first);

  system = grid_system({.cells = 50});
  check(KSPReset(application.ksp));
  check(KSPSetOperators(application.ksp, system.matrix, system.matrix));
  test::set_coordinates(application.pc, system);
  application.expect_solution(system);
  const std::vector<GlobalIndex> before = hierarchy_summary(application.pc).unknowns;
  for (std::size_t k = 0; k < system.coordinates.size(); k += 2) system.coordinates[k] *= 1.5;
  test::set_coordinates(application.pc, system);
  application.expect_solution(system);
  EXPECT_NE(hierarchy_summary(application.pc).unknowns, before);
}

TEST(ParallelPreconditioner, NamesTheCauseOfAFailureOnEveryRankAndRecovers) {
  GridSystem system = small_system();
  const Application application(system);
  set_entry(system.matrix, 45, 45, std::nan(""));
  check(KSPSetErrorIfNotConverged(application.ksp, PETSC_TRUE));
  EXPECT_THAT(application.failure(system),
              HasSubstr("row 45 of the matrix has an entry that is NaN"));
  set_entry(system.matrix, 45, 45, 0);
  EXPECT_THAT(application.failure(system), HasSubstr("zero diagonal"));
  set_entry(system.matrix, 45, 45, 4);

  GridSystem wrong = system;
  if (rank_of(PETSC_COMM_WORLD) == 0) wrong.coordinates[0] = std::nan("");
  test::set_coordinates(application.pc, wrong);
  EXPECT_THAT(application.failure(system), HasSubstr("coordinate is NaN"));
  if (rank_of(PETSC_COMM_WORLD) == 0) wrong.coordinates.resize(10);
  test::set_coordinates(application.pc, wrong);
  EXPECT_THAT(application.failure(system), HasSubstr("PCSetCoordinates gave"));
  test::set_coordinates(application.pc, system);
  application.expect_solution(system);
}

/// The mesh of the default GridProblem, or a coarser one, whole on rank 0.
struct Triangles {
  explicit Triangles(PetscInt n, double height = 1) {
    for (PetscInt v = 0; rank_of(PETSC_COMM_WORLD) == 0 && v < (n + 1) * (n + 1); ++v) {
      const auto [j, i] = std::div(v, n + 1);
      coordinates.insert(coordinates.end(), {1.0 * i / n, height * j / n});
      if (i < n && j < n) cells.insert(cells.end(), {v, v + 1, v + n + 2, v, v + n + 1, v + n + 2});
    }
  }
  void add_to(PC pc) const {
    check(PCTerraceAddMesh(pc, "triangle", static_cast<PetscInt>(coordinates.size() / 2),
                           coordinates.data(), nullptr, static_cast<PetscInt>(cells.size() / 3),
                           cells.data()));
  }
  std::vector<double> coordinates;
  std::vector<PetscInt> cells;
};

TEST(ParallelPreconditioner, TakesMeshesWithAMapNodesOrABasis) {
  enum class Way { map, nodes, basis, cell_basis };
  const TerraceBasis linear = [](const PetscReal* x, PetscReal* values, void* /*context*/) {
    std::ranges::copy(std::array{1 - x[0] - x[1], x[0], x[1]}, values);
    return PetscErrorCode{};
  };
  // Each cell starts its basis at another vertex.
  const TerraceCellBasis turned = [](PetscInt cell, const PetscReal* x, PetscReal* values,
                                     void* /*context*/) {
    const std::array hats{1 - x[0] - x[1], x[0], x[1]};
    std::ranges::rotate_copy(hats, hats.begin() + cell % 3, values);
    return PetscErrorCode{};
  };
  const Triangles fine(40);
  std::vector<PetscInt> turned_rows = fine.cells;
  for (std::size_t cell = 0; 3 * cell < turned_rows.size(); ++cell) {
    PetscInt* first = &turned_rows[3 * cell];
    std::rotate(first, first + cell % 3, first + 3);
  }
  for (const Way way : {Way::map, Way::nodes, Way::basis, Way::cell_basis}) {
    const GridSystem system =
        small_system(way == Way::nodes ? Dirichlet::removed : Dirichlet::unit_rows);
    const Application application(system);
    PC pc = application.pc;
    const auto rows = static_cast<PetscInt>(system.coordinates.size() / 2);
    Triangles(20).add_to(pc);
    fine.add_to(pc);
    check(way == Way::map     ? PCTerraceSetUnknowns(pc, "p1", rows, fine.cells.data())
          : way == Way::nodes ? PCTerraceSetNodes(pc, "p1", rows, system.coordinates.data())
          : way == Way::basis
              ? PCTerraceSetBasis(pc, 3, 1, linear, nullptr, rows, fine.cells.data())
              : PCTerraceSetCellBasis(pc, 3, 1, turned, nullptr, rows, turned_rows.data()));
    EXPECT_LE(application.expect_solution(system), 12);
    EXPECT_EQ(hierarchy_summary(pc).unknowns.front(), 21 * 21);
  }
}

/// Those of a GridProblem of the default size, and two unrelated coarser ones.
void give_meshes(PC pc, const GridSystem& system, double height) {
  for (const int cells : {13, 29, 64}) Triangles(cells, height).add_to(pc);
  const auto nodes = static_cast<PetscInt>(system.coordinates.size() / 2);
  check(PCTerraceSetNodes(pc, "p1", nodes, system.coordinates.data()));
}

TEST(ParallelPreconditioner, UsesGivenMeshesAsFarAsTheyServe) {
  const ScopedOptions options("-ksp_type cg -ksp_norm_type unpreconditioned");
  const auto stiff_disc = [](Point x) {
    return std::hypot(x[0] - 0.5, x[1] - 0.5) < 0.3 ? 1e6 : 1;
  };
  const std::vector<std::pair<test::GridProblem, const char*>> cases{
      {{.elasticity = true}, "p1 on a given coarser mesh"},
      {{.map = flattened}, "the cells are stretched"},
      {{.coefficient = stiff_disc, .rough = true}, "do not follow the jumps"}};
  for (const auto& [problem, shown] : cases) {
    const GridSystem system = grid_system(problem);
    const Application application(system);
    give_meshes(application.pc, system, problem.map({1, 1, 0})[1]);
    application.expect_solution(system);
    EXPECT_THAT(application.view(), HasSubstr(shown));
  }
}

TEST(ParallelPreconditioner, PassesOverCostlyMeshesUnlessAskedForThem) {
  const GridSystem system = grid_system({.cells = 104});
  for (const auto& [option, shown] :
       {std::pair("", "a covering"), {" -pc_terrace_coarsening meshes", "a given coarser mesh"}}) {
    const ScopedOptions options(test::no_grid + option);
    const Application application(system);
    for (const int cells : {37, 104}) Triangles(cells).add_to(application.pc);
    check(PCTerraceSetNodes(application.pc, "p1",
                            static_cast<PetscInt>(system.coordinates.size() / 2),
                            system.coordinates.data()));
    application.expect_solution(system);
    EXPECT_THAT(application.view(), HasSubstr(shown));
  }
}

TEST(ParallelPreconditioner, BearsStrongConvectionOnGivenMeshes) {
  const GridSystem system = grid_system({});
  PetscInt row = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(system.matrix, &row, &end));
  for (; row < end; ++row) {
    const std::array<PetscInt, 2> columns{row % 64 == 0 ? -1 : row - 1, row};
    const std::array upwind{-20.0, 20.0};
    check(MatSetValues(system.matrix, 1, &row, 2, columns.data(), upwind.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(system.matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(system.matrix, MAT_FINAL_ASSEMBLY));
  const Application application(system);
  give_meshes(application.pc, system, 1);
  application.expect_solution(system);
  EXPECT_THAT(application.view(), HasSubstr("trial from level"));
}

}  // namespace
}  // namespace terrace
