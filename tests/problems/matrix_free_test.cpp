#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <random>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
#include "multigrid/coarsening/lattice_levels.hpp"
#include "multigrid/policy/plan.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"

namespace terrace {
namespace {

using enum CellType;
using test::SolvedPoisson;

PoissonProblem uneven_problem(const Element& element, bool varying) {
  PoissonProblem problem{
      .source = varying ? Function::parse("exp(x - y) + z") : 3.0,
      .coefficient = {2.0, {{"west", varying ? Function::parse("2 + sin(5*x*y + z)") : 7.0}}},
      .element = element};
  problem.boundary = {.dirichlet = {{"left", Function::parse("cos(y + 2*z)")}},
                      .neumann = {{"right", Function::parse("y - z^2")}},
                      .rest = 0.5};
  return problem;
}

/// The two paths number their unknowns differently, so they are compared through the field.
void expect_equal_to_assembled(const MeshHierarchy& meshes, const PoissonProblem& problem) {
  const SolvedPoisson fast(meshes, problem, "-ksp_rtol 1e-12 -pc_terrace_kernel matrix_free");
  const SolvedPoisson plain(meshes, problem, "-ksp_rtol 1e-12 -pc_terrace_kernel assembled");
  EXPECT_TRUE(fast.report.hierarchy.matrix_free);
  EXPECT_FALSE(plain.report.hierarchy.matrix_free);
  EXPECT_EQ(fast.report.unknowns, plain.report.unknowns);
  EXPECT_LE(fast.report.iterations, 30);
  EXPECT_NEAR(fast.report.energy, plain.report.energy, 1e-10 * plain.report.energy);
  EXPECT_LT(test::distance(fast.system.field(fast.solution).components[0],
                           plain.system.field(plain.solution).components[0]),
            1e-9);
  const Function any = Function::parse("x*y");
  EXPECT_NEAR(fast.errors(any).l2, plain.errors(any).l2, 1e-9);
}

class ParallelMatrixFree : public testing::TestWithParam<test::ElementCase> {};
INSTANTIATE_TEST_SUITE_P(All, ParallelMatrixFree,
                         testing::ValuesIn(std::vector<test::ElementCase>{
                             {interval, "p2"},
                             {triangle, "p1"},
                             {triangle, "p3"},
                             {triangle, "cr"},
                             {quadrilateral, "q1"},
                             {quadrilateral, "q2"},
                             {quadrilateral, "rannacher_turek"},
                             {tetrahedron, "p1"},
                             {tetrahedron, "p2"},
                             {tetrahedron, "cr"},
                             {hexahedron, "q1"},
                             {hexahedron, "q2"},
                             {hexahedron, "rannacher_turek"}}),
                         [](const auto& info) { return info.param.name(); });

TEST_P(ParallelMatrixFree, EqualsTheAssembledPath) {
  const CellType cell = GetParam().cell;
  const Element element(GetParam().element);
  const int cells = cell < tetrahedron ? 12 : cell == tetrahedron ? 3 : 5;
  const int refinements = GetParam().element == "q2" && cell == hexahedron ? 1 : 2;
  expect_equal_to_assembled({test::distorted_box(cell, cells, 0), refinements},
                            uneven_problem(element, false));
  // The nonparametric basis is the lattice's on affine cells alone.
  const double distortion = GetParam().element == "rannacher_turek" ? 0 : 0.15;
  expect_equal_to_assembled({test::distorted_box(cell, cells, distortion), refinements},
                            uneven_problem(element, true));
}

TEST(ParallelMatrixFreeMesh, MayBeOfPrisms) {
  for (const bool varying : {false, true}) {
    const Mesh mesh = test::distorted_box(prism, 4, varying ? 0.15 : 0);
    expect_equal_to_assembled({mesh, 2}, uneven_problem(Element("p1"), varying));
    expect_equal_to_assembled({mesh, 1}, uneven_problem(Element("p2"), varying));
  }
}

TEST(ParallelMatrixFreeMesh, MayMixTrianglesAndQuadrilaterals) {
  for (const bool varying : {false, true}) {
    for (const char* element : {"p1", "q2", "p3"}) {
      expect_equal_to_assembled({test::mixed_square(12, varying ? 0.15 : 0), 3},
                                uneven_problem(Element(element), varying));
    }
    expect_equal_to_assembled({test::mixed_square(12, 0), 3},
                              uneven_problem(Element("cr"), varying));
  }
}

TEST(ParallelMatrixFreeMesh, MayMixHexahedraAndPrisms) {
  for (const bool varying : {false, true}) {
    const Mesh mesh = test::mixed_cube(5, varying ? 0.15 : 0, false);
    expect_equal_to_assembled({mesh, 2}, uneven_problem(Element("p1"), varying));
    expect_equal_to_assembled({mesh, 1}, uneven_problem(Element("q2"), varying));
  }
}

TEST(ParallelMatrixFreeMesh, MayHaveAllFourSolids) {
  for (const bool varying : {false, true}) {
    expect_equal_to_assembled({test::mixed_cube(4, varying ? 0.15 : 0, true), 2},
                              uneven_problem(Element("p1"), varying));
  }
  expect_equal_to_assembled({test::pyramid_cube(), 4}, uneven_problem(Element("p1"), true));
}

/// What a system tells of itself beside the solution must not depend on the kernel either.
TEST(ParallelMatrixFreeMesh, GivesFluxesMassesAndPointValuesOnAllFourSolids) {
  const MeshHierarchy meshes{test::mixed_cube(3, 0.15, true), 2};
  PoissonProblem problem = uneven_problem(Element("p1"), true);
  problem.robin = {{"front", Function::parse("1 + x"), Function::parse("z")}};
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit;
  std::vector<Point> points(200);
  for (Point& point : points) point = {unit(random), unit(random), unit(random)};
  const auto figures_of = [&](const std::string& kernel) {
    const SolvedPoisson solved(meshes, problem, "-ksp_rtol 1e-12 -pc_terrace_kernel " + kernel);
    const PoissonSystem& system = solved.system;
    std::vector<double> figures(points.size());
    system.node_map(points).to_nodes(solved.solution, figures);
    for (const GroupFlux& group : system.fluxes(solved.solution)) figures.push_back(group.flux);
    const Handle<Vec> image = system.interpolate(0.0);
    check(
        MatMult(system.mass_matrix(), system.interpolate(Function::parse("exp(x*y - z)")), image));
    check(VecDot(image, solved.solution, &figures.emplace_back()));
    double moment = 0;
    for (const Point& node : system.nodes()) moment += dot(node, node);
    figures.push_back(global_sum(PETSC_COMM_WORLD, moment));
    return figures;
  };
  const std::vector<double> fast = figures_of("matrix_free");
  const std::vector<double> plain = figures_of("assembled");
  ASSERT_EQ(fast.size(), plain.size());
  for (std::size_t i = 0; i < fast.size(); ++i) EXPECT_NEAR(fast[i], plain[i], 1e-8) << i;
}

TEST(ParallelMatrixFreeMesh, KeepsItsIterationsOnAllFourSolids) {
  const Mesh mesh = test::mixed_cube(4, 0.1, true);
  const int coarse = SolvedPoisson({mesh, 2}, {}).report.iterations;
  const SolveReport fine = SolvedPoisson({mesh, 3}, {}).report;
  EXPECT_TRUE(fine.hierarchy.matrix_free);
  EXPECT_LE(fine.iterations, std::min(coarse + 2, 14));
}

TEST(ParallelMatrixFreeMesh, StoresStencilsOnlyWhereCellsAreWarped) {
  MeshArrays arrays = test::box_arrays(quadrilateral, 16);
  *std::ranges::find(arrays.vertices, Point{0.5, 0.5, 0}) += Point{0.028, 0.028, 0};
  *std::ranges::find(arrays.vertices, Point{0.25, 0.25, 0}) += Point{0.002, 0, 0};
  const MeshHierarchy meshes{Mesh::distribute(PETSC_COMM_WORLD, arrays), 2};
  const PoissonSystem system(meshes, {});
  const auto levels =
      std::dynamic_pointer_cast<const LatticeLevels>(attached_system(system.matrix())->matrix_free);
  const auto stored_cells = [](const LatticeSum& matrix) {
    GlobalIndex count = 0;
    for (const LatticeMatrix& part : matrix)
      count += part.stencil->stored ? part.rows.layout->mesh().cell_count() : 0;
    return global_sum(PETSC_COMM_WORLD, count);
  };
  EXPECT_EQ(stored_cells(levels->finest()), 8);
  EXPECT_GT(stored_cells(levels->operators().front()), 0);
  EXPECT_LE(stored_cells(levels->operators().front()), 4);
  expect_equal_to_assembled(meshes, {});
}

TEST(ParallelMatrixFreeMesh, LeavesDistortedRannacherTurekCellsToAssembly) {
  const Function linear = Function::parse("1 + 2*x - y");
  PoissonProblem problem{.source = 0.0, .element = Element("rannacher_turek")};
  problem.boundary.rest = linear;
  const SolvedPoisson solved({test::distorted_box(quadrilateral, 6), 2}, problem,
                             "-ksp_rtol 1e-12");
  EXPECT_FALSE(solved.report.hierarchy.matrix_free);
  EXPECT_LT(solved.errors(linear).h1, 1e-9);
}

TEST(ParallelMatrixFreeMesh, MayHaveFewerCellsThanRanks) {
  expect_equal_to_assembled({test::distorted_box(quadrilateral, 1), 1},
                            uneven_problem(Element("q1"), true));
  expect_equal_to_assembled({test::distorted_box(triangle, 1), 6},
                            uneven_problem(Element("p1"), false));
}

TEST(MatrixFreeKernel, AgreesOnEveryInstructionSet) {
  const MeshHierarchy meshes{test::distorted_box(tetrahedron, 3), 3};
  for (const bool varying : {false, true}) {
    const PoissonProblem problem = uneven_problem(Element("p1"), varying);
    const SolveReport best = SolvedPoisson(meshes, problem).report;
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      const SolveReport report = SolvedPoisson(meshes, problem).report;
      EXPECT_NEAR(report.energy, best.energy, 1e-9 * best.energy) << hwy::TargetName(target);
      EXPECT_NEAR(report.iterations, best.iterations, 1) << hwy::TargetName(target);
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

/// Both kinds of stencil are nested here, so each coarse operator must be P^T A P.
TEST(ParallelMatrixFreeLevels, AreGalerkinProducts) {
  for (const bool varying : {false, true}) {
    const test::ScopedOptions exact("-pc_terrace_galerkin true");
    const PoissonSystem system({test::distorted_box(tetrahedron, 3), 2},
                               uneven_problem(Element("p2"), varying));
    std::vector<Level<double>> levels;
    attached_system(system.matrix())->matrix_free->build({}, {}, levels);
    ASSERT_GE(levels.size(), 2);
    for (std::size_t k = 0; k + 1 < levels.size(); ++k) {
      const int size = levels[k + 1].matrix->local_size();
      const Handle<Vec> x = test::random_vector(PETSC_COMM_WORLD, size);
      const Handle<Vec> direct = create_vector(PETSC_COMM_WORLD, size);
      const Handle<Vec> galerkin = create_vector(PETSC_COMM_WORLD, size);
      std::vector<double> fine(levels[k].matrix->local_size());
      std::vector<double> image(fine.size());
      levels[k + 1].matrix->apply(ReadEntries(x).data(), WriteEntries(direct).data());
      levels[k].transfer->prolong_add(ReadEntries(x).data(), fine.data());
      levels[k].matrix->apply(fine.data(), image.data());
      levels[k].transfer->restrict_to(image.data(), WriteEntries(galerkin).data());
      EXPECT_LT(test::distance(direct, galerkin), 1e-11);
    }
  }
}

/// The Rayleigh quotients of the true stencils over the frozen ones, cell by cell, fill most of the
/// interval that the spread promises and never leave it.
TEST(ParallelFrozenMetric, BoundsTheTrueOne) {
  for (const CellType type : {quadrilateral, hexahedron}) {
    const MacroMesh mesh(test::distorted_box(type, 3));
    const int dimension = mesh.reference().dimension;
    const std::vector ranges(1, std::vector(mesh.mesh().local_cells(), Range{2, 3}));
    const FrozenForm frozen = freeze_form(mesh.mesh(), {{Integrand::gradients}}, ranges);
    std::mt19937 random(1);
    std::uniform_real_distribution<double> unit;
    Range quotients;
    for (int sample = 0; sample < 2000 * frozen.multipliers[0].size(); ++sample) {
      const int cell = sample / 2000;
      Point where{};
      Point gradient{};
      for (int d = 0; d < dimension; ++d) {
        where[d] = unit(random);
        gradient[d] = unit(random) - 0.5;
      }
      const auto form_at = [&](const Point& point) {
        const Jacobian jacobian = mesh.geometry(cell).jacobian(point);
        const Point physical = jacobian.inverse_transpose() * gradient;
        return std::abs(jacobian.determinant()) * dot(physical, physical);
      };
      const double quotient =
          form_at(where) / (frozen.multipliers[0][cell] * form_at(mesh.reference().centre()));
      quotients.include({2 * quotient, 3 * quotient});
    }
    const double reach = std::sqrt(frozen.spread);
    EXPECT_GE(quotients.least, 1 / reach);
    EXPECT_LE(quotients.largest, reach);
    EXPECT_GT(global_max(PETSC_COMM_WORLD, quotients.largest), 0.7 * reach);
  }
}

TEST(ParallelMatrixFreeCycle, FreezesOnlyStencilsThatVaryLittle) {
  const MeshHierarchy meshes{test::distorted_box(tetrahedron, 4), 2};
  const auto expect = [&](const char* coefficient, const char* options, bool frozen) {
    const PoissonProblem problem{.coefficient = {Function::parse(coefficient)}};
    const SolvedPoisson chosen(meshes, problem, options);
    const SolvedPoisson exact(meshes, problem, "-pc_terrace_galerkin true");
    const auto levels = std::dynamic_pointer_cast<const LatticeLevels>(
        attached_system(chosen.system.matrix())->matrix_free);
    EXPECT_EQ(levels->operators().front().front().stencil->stored, !frozen)
        << coefficient << options;
    EXPECT_NEAR(chosen.report.energy, exact.report.energy, 1e-9 * exact.report.energy);
    EXPECT_LE(chosen.report.iterations, 1.6 * exact.report.iterations);
  };
  expect("1 + x^2 + sin(y)", "", true);
  expect("1 + x^2 + sin(y)", "-pc_terrace_cycle full", false);
  expect("1 + x^2 + sin(y)", "-pc_terrace_galerkin true", false);
  expect("1 + x^2 + sin(y)", "-pc_terrace_galerkin false", true);
  expect("exp(9*x)", "", false);
  expect("1 + 100*(abs(x - 0.4) < 0.02)", "", false);
}

TEST(ParallelMatrixFreeSmoother, IsStrongerInABoundaryLayer) {
  for (const CellType cell : {quadrilateral, tetrahedron}) {
    MeshArrays arrays = test::box_arrays(cell, 8);
    for (Point& vertex : arrays.vertices) vertex[0] = std::pow(vertex[0], 3.2);  // 100 to 1
    const MeshHierarchy meshes{Mesh::distribute(PETSC_COMM_WORLD, arrays), 2};
    const PoissonProblem problem{.boundary = {.neumann = {{"left", 1.0}}}};
    const SolveReport local = SolvedPoisson(meshes, problem).report;
    const SolveReport plain = SolvedPoisson(meshes, problem, "-pc_terrace_kernel assembled").report;
    EXPECT_TRUE(local.converged);
    EXPECT_LE(local.iterations, 20);
    EXPECT_EQ(SolvedPoisson(meshes, problem, "-pc_terrace_smoother chebyshev").report.iterations,
              local.iterations);
    EXPECT_NEAR(local.energy, plain.energy, 1e-9 * plain.energy);
  }
}

TEST(ParallelMatrixFreeChoice, FollowsTheOptions) {
  const MeshHierarchy meshes{test::distorted_box(triangle, 12), 3};
  const auto hierarchy = [&](const char* options) {
    const SolveReport report = SolvedPoisson(meshes, {}, options).report;
    EXPECT_TRUE(report.converged) << options;
    return report.hierarchy;
  };
  EXPECT_TRUE(hierarchy("").matrix_free);
  EXPECT_TRUE(hierarchy("-pc_terrace_smoother jacobi -pc_terrace_precision double").matrix_free);
  EXPECT_FALSE(hierarchy("-pc_terrace_smoother gauss_seidel").matrix_free);
  EXPECT_FALSE(hierarchy("-pc_type jacobi").matrix_free);
  EXPECT_EQ(hierarchy("-pc_terrace_levels 2").unknowns.size(), 2);
  EXPECT_EQ(hierarchy("-pc_terrace_levels 1").unknowns.size(), 1);
  EXPECT_EQ(hierarchy("-pc_terrace_coarse_size 3000").unknowns.front(), 47 * 47);
  const test::ScopedOptions insisting("-pc_terrace_kernel matrix_free");
  EXPECT_THROW(PoissonSystem(meshes, {.element = Element("hermite")}), InputError);
}

}  // namespace
}  // namespace terrace
