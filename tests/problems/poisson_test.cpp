#include "support/poisson.hpp"

#include <gtest/gtest.h>

#include "fem/element.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"

namespace terrace {
namespace {

using enum CellType;
using test::SolvedPoisson;

/// A wave across the box with the coefficient 1 + x, and its flux through the side x = 1.
struct Manufactured {
  explicit Manufactured(int dimension) {
    const std::string phase = std::array{"2*x", "2*x+y", "2*x+y-z"}[dimension - 1];
    const std::string square = std::to_string(3 + dimension);
    exact = Function::parse("sin(" + phase + ")");
    problem.source = Function::parse(square + "*(1+x)*sin(" + phase + ") - 2*cos(" + phase + ")");
    problem.coefficient.value = Function::parse("1+x");
    problem.boundary.neumann = {{"right", Function::parse("4*cos(" + phase + ")")}};
    problem.boundary.rest = exact;
  }
  Function exact;
  PoissonProblem problem;
};

void expect_orders(const Mesh& mesh, const Element& element, int refinements) {
  Manufactured wave(mesh.dimension());
  wave.problem.element = element;
  const auto errors = [&](int times) {
    return SolvedPoisson({mesh, times}, wave.problem, "-ksp_rtol 1e-11").errors(wave.exact);
  };
  const ErrorNorms coarse = errors(refinements - 1);
  const ErrorNorms fine = errors(refinements);
  EXPECT_GT(std::log2(coarse.l2 / fine.l2), element.family().degree + 0.8);
  EXPECT_NEAR(std::log2(coarse.h1 / fine.h1), element.family().degree, 0.15);
}

class PoissonElement : public testing::TestWithParam<test::ElementCase> {};
INSTANTIATE_TEST_SUITE_P(All, PoissonElement, testing::ValuesIn(test::scalar_elements()),
                         [](const auto& info) { return info.param.name(); });

TEST_P(PoissonElement, ConvergesAtItsOrder) {
  const Mesh mesh = test::distorted_box(GetParam().cell, 2);
  const Element element(GetParam().element);
  const int degree = element.family().degree;
  if (degree == 0) {
    EXPECT_THROW(PoissonSystem({mesh}, {.element = element}), InputError);
  } else if (mesh.dimension() < 3) {
    expect_orders(mesh, element, degree > 2 ? 3 : 4);
  } else {
    expect_orders(mesh, element, degree > 1 || GetParam().element == "dg1" ? 2 : 3);
  }
}

TEST(ParallelPoisson, ConvergesOnMixedMeshes) {
  for (const char* name : {"p1", "q3", "cr", "dg2"}) {
    SCOPED_TRACE(name);
    expect_orders(test::mixed_square(3), Element(name), 3);
  }
  expect_orders(test::pyramid_cube(), Element("p1"), 4);
}

TEST(ParallelPoisson, SolvesThePureNeumannProblemWithMeanZero) {
  const Function exact = Function::parse("x^2 - 1/3");
  PoissonProblem problem{.source = -2.0, .element = Element("p2")};
  problem.boundary = {.neumann = {{"right", 2.0}}, .rest_is_neumann = true};
  for (const char* options : {"", "-pc_terrace_kernel assembled"}) {
    const SolvedPoisson solved({test::distorted_box(triangle, 3), 4}, problem, options);
    EXPECT_LE(solved.report.iterations, 12);
    EXPECT_LT(solved.errors(exact).l2, 1e-8);
  }
  problem.source = 1.0;
  EXPECT_THROW(PoissonSystem({test::distorted_box(triangle, 3), 1}, problem), InputError);
}

TEST(ParallelPoisson, TakesCoefficientsByGroup) {
  // The flux is the same in both halves.
  const Function exact = Function::parse("x < 0.5 ? x/1000 : x - 0.4995");
  PoissonProblem problem{.source = 0.0, .coefficient = {1.0, {{"west", 1000.0}}}};
  problem.boundary = {.dirichlet = {{"left", 0.0}, {"right", 0.5005}}, .rest_is_neumann = true};
  const SolvedPoisson solved({test::distorted_box(tetrahedron, 2, 0), 3}, problem);
  EXPECT_LE(solved.report.iterations, 12);
  EXPECT_LT(solved.errors(exact).l2, 1e-8);
}

TEST(ParallelPoisson, IgnoresUnits) {
  const auto iterations = [](double length, double coefficient) {
    MeshArrays arrays = test::box_arrays(tetrahedron, 3);
    for (Point& vertex : arrays.vertices) vertex = length * vertex;
    const SolvedPoisson solved({Mesh::distribute(PETSC_COMM_WORLD, arrays), 2},
                               {.coefficient = {coefficient}});
    EXPECT_TRUE(solved.report.converged);
    return solved.report.iterations;
  };
  EXPECT_EQ(iterations(1e-9, 1e-40), iterations(1, 1));
  EXPECT_EQ(iterations(1e9, 1e40), iterations(1, 1));
}

TEST(PoissonIterations, StayFlatOnTheBracket) {
  const Mesh mesh = test::bracket();
  const auto expect = [&](const char* name, int refinements, int most, double energy) {
    SolveReport report;
    for (int times = 1; times <= refinements; ++times) {
      report = SolvedPoisson({mesh, times}, {.element = Element(name)}).report;
      EXPECT_TRUE(report.converged && report.hierarchy.matrix_free);
      EXPECT_LE(report.iterations, most) << name << " refined " << times << " times";
    }
    EXPECT_NEAR(report.energy, energy, 2e-7);
  };
  expect("p1", 4, 12, 0.0585968);
  expect("p2", 3, 16, 0.0588109);
  expect("cr", 3, 20, 0.0591378);
}

TEST(ParallelPoissonIterations, StayFlatWithEveryCycleAndKernel) {
  const Mesh mesh = test::distorted_box(triangle, 4);
  for (const char* name : {"p1", "p2", "cr"}) {
    for (const std::string cycle : {"v", "f", "w", "full"}) {
      for (const char* levels : {"", " -pc_terrace_kernel assembled -pc_terrace_galerkin false"}) {
        const SolveReport report = SolvedPoisson({mesh, 4}, {.element = Element(name)},
                                                 "-pc_terrace_cycle " + cycle + levels)
                                       .report;
        EXPECT_TRUE(report.converged);
        EXPECT_LE(report.iterations, 16) << name << " " << cycle << levels;
      }
    }
  }
}

TEST(ParallelPoisson, FullMultigridReachesTheDiscretisationErrorInOnePass) {
  const Function exact = Function::parse("sin(pi*x)*sin(pi*y)*sin(pi*z)");
  const PoissonProblem problem{.source = Function::parse("3*pi^2*sin(pi*x)*sin(pi*y)*sin(pi*z)")};
  const MeshHierarchy meshes{test::distorted_box(tetrahedron, 3), 3};
  const ErrorNorms best = SolvedPoisson(meshes, problem).errors(exact);
  const ErrorNorms once =
      SolvedPoisson(meshes, problem, "-ksp_type preonly -pc_terrace_cycle full").errors(exact);
  EXPECT_LT(once.h1, 1.05 * best.h1);
  EXPECT_LT(once.l2, 1.5 * best.l2);
}

TEST(ParallelPoisson, GivesTheAnswerOfOneRank) {
  Manufactured wave(3);
  for (const char* name : {"p1", "p3", "cr", "dg1"}) {
    wave.problem.element = Element(name);
    const auto solve_on = [&](MPI_Comm comm) {
      return SolvedPoisson({test::distorted_box(tetrahedron, 3, 0.15, 1, comm), 1}, wave.problem,
                           "-ksp_rtol 1e-10")
          .report;
    };
    const SolveReport alone = solve_on(PETSC_COMM_SELF);
    const SolveReport together = solve_on(PETSC_COMM_WORLD);
    EXPECT_EQ(together.unknowns, alone.unknowns);
    EXPECT_NEAR(together.energy, alone.energy, 1e-9 * alone.energy) << name;
    EXPECT_NEAR(together.iterations, alone.iterations, 1) << name;
  }
}

TEST(ParallelPoisson, SaysWhyItStopsShortOfTheTolerance) {
  const MeshHierarchy meshes{test::distorted_box(triangle, 4), 3};
  const SolveReport rounded = SolvedPoisson(meshes, {}, "-ksp_rtol 1e-17").report;
  EXPECT_TRUE(rounded.converged);
  EXPECT_LT(rounded.residual, 1e-13);
  EXPECT_NE(rounded.reason.find("rounding"), std::string::npos) << rounded.reason;

  // Without smoothing, the cycle never sees what is not on the coarsest level.
  const std::string crawling =
      "-ksp_type fgmres -ksp_gmres_restart 1 -pc_terrace_smoother petsc "
      "-pc_terrace_levels_ksp_type richardson -pc_terrace_levels_ksp_richardson_scale 1e-12";
  const SolveReport stagnant = SolvedPoisson(meshes, {}, crawling).report;
  EXPECT_FALSE(stagnant.converged);
  EXPECT_LT(stagnant.iterations, 250);
  EXPECT_NE(stagnant.reason.find("did not halve"), std::string::npos) << stagnant.reason;
  EXPECT_EQ(SolvedPoisson(meshes, {}, crawling + " -ksp_max_it 250").report.iterations, 250);
}

TEST(ParallelPoisson, RefusesBadData) {
  const Mesh mesh = test::distorted_box(triangle, 2);
  const auto expect = [&](int refinements, const PoissonProblem& problem, const char* cause) {
    try {
      const PoissonSystem system({mesh, refinements}, problem);
      ADD_FAILURE() << "accepted, but should name: " << cause;
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(cause), std::string::npos) << error.what();
    }
  };
  for (const int times : {0, 3}) {
    expect(times, {.coefficient = {0.0}}, "positive");
    expect(times, {.coefficient = {1.0, {{"east", 1.0}}}}, "west");
    expect(times, {.source = Function::parse("sqrt(x - 0.5)")}, "source");
    expect(times, {.source = Function::parse("x, y")}, "components");
    expect(times, {.boundary = {.dirichlet = {{"lid", 1.0}}}}, "left");
    expect(times, {.boundary = {.rest = Function::parse("1/(x - x)")}}, "Dirichlet");
  }
  expect(5, {.coefficient = {Function::parse("x + y - 0.1")}}, "positive");
  expect(25, {}, "memory");
  expect(-1, {}, "refine");
}

}  // namespace
}  // namespace terrace
