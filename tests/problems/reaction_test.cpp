#include <gmock/gmock.h>

#include "core/error.hpp"
#include "fem/element.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"
#include "support/stokes.hpp"
#include "terrace/adapt.hpp"

namespace terrace::test {
namespace {

using enum CellType;

TEST(ParallelReaction, KeepsTheOrdersOfPoissonsEquation) {
  for (const auto& [cell, name] : std::vector<ElementCase>{{triangle, "p1"},
                                                           {triangle, "cr"},
                                                           {triangle, "dg2"},
                                                           {triangle, "hermite"},
                                                           {quadrilateral, "q2"},
                                                           {tetrahedron, "p2"}}) {
    const Function exact = Function::parse("sin(2*x + y)");
    const PoissonProblem problem{.source = Function::parse("(25 + 30*x)*sin(2*x + y)"),
                                 .boundary = {.rest = exact},
                                 .element = Element(name),
                                 .reaction = {Function::parse("20 + 30*x")}};
    const Mesh mesh = distorted_box(cell, cell == tetrahedron ? 2 : 4);
    const ErrorNorms coarse = SolvedPoisson({mesh, 1}, problem, "-ksp_rtol 1e-11").errors(exact);
    const ErrorNorms fine = SolvedPoisson({mesh, 2}, problem, "-ksp_rtol 1e-11").errors(exact);
    const int degree = Element(name).family().degree;
    EXPECT_GT(std::log2(coarse.l2 / fine.l2), degree + 0.8) << name;
    EXPECT_NEAR(std::log2(coarse.h1 / fine.h1), degree, 0.2) << name;
  }
}

TEST(ParallelReaction, KeepsTheOrdersOfStokesEquations) {
  const Function velocity = Function::parse("sin(x)*cos(y), -cos(x)*sin(y)");
  const Function pressure = Function::parse("exp(x)");
  const ScopedOptions options("-ksp_rtol 1e-11");
  for (const auto& [name, symmetric] :
       {std::pair("p2", false), std::pair("p2", true), std::pair("cr", false)}) {
    const StokesProblem problem{
        .source = Function::parse("52*sin(x)*cos(y) + exp(x), -52*cos(x)*sin(y)"),
        .boundary = {.rest = velocity},
        .symmetric_gradient = symmetric,
        .velocity_element = Element(name),
        .reaction = {50.0}};
    const SolvedStokes coarse({distorted_box(triangle, 4), 1}, problem);
    const SolvedStokes fine({distorted_box(triangle, 4), 2}, problem);
    const int order = Element(name).family().degree;
    EXPECT_GT(std::log2(coarse.system.velocity_error(coarse.solution, velocity).l2 /
                        fine.system.velocity_error(fine.solution, velocity).l2),
              order + 0.7);
    EXPECT_GT(std::log2(coarse.system.pressure_error(coarse.solution, pressure) /
                        fine.system.pressure_error(fine.solution, pressure)),
              order - 0.25);
  }
}

TEST(ParallelReaction, IsTheSameWithAndWithoutAMatrix) {
  const std::vector<Coefficient> reactions{{40.0},
                                           {0.0, {{"west", 300.0}}},
                                           {Function::parse("20 + x*y")},
                                           {5.0, {{"west", Function::parse("900*y^2")}}}};
  for (const CellType cell : {triangle, quadrilateral, tetrahedron}) {
    const MeshHierarchy meshes{distorted_box(cell, cell == tetrahedron ? 2 : 4), 1};
    for (const Coefficient& reaction : reactions) {
      const PoissonProblem problem{.boundary = {.rest = Function::parse("1 + x*y")},
                                   .reaction = reaction};
      const SolvedPoisson fast(meshes, problem, "-ksp_rtol 1e-12 -pc_terrace_kernel matrix_free");
      const SolvedPoisson plain(meshes, problem, "-ksp_rtol 1e-12 -pc_terrace_kernel assembled");
      EXPECT_LT(distance(fast.system.field(fast.solution).components[0],
                         plain.system.field(plain.solution).components[0]),
                1e-10);
      std::vector<Flow> flows;
      for (const char* kernel : {"matrix_free", "assembled"}) {
        const ScopedOptions options(text("-ksp_rtol 1e-12 -pc_terrace_kernel ", kernel));
        const SolvedStokes flow(
            meshes,
            {.boundary = {.rest = Function::parse(cell == tetrahedron ? "y^2, z, 0" : "y^2, x")},
             .reaction = reaction});
        flows.push_back(flow.system.flow(flow.solution));
      }
      EXPECT_LT(distance(flows[0].velocity.components[0], flows[1].velocity.components[0]), 1e-9);
      EXPECT_LT(distance(flows[0].pressure.components[0], flows[1].pressure.components[0]), 1e-7);
    }
  }
}

TEST(ParallelReaction, NeedsFewIterationsWhateverItsSize) {
  const Mesh mesh = distorted_box(triangle, 8);
  for (const char* kernel : both_kernels) {
    for (const double c : {1e-6, 1.0, 1e4, 1e10}) {
      const SolveReport report = SolvedPoisson({mesh, 3}, {.reaction = {c}}, kernel).report;
      EXPECT_TRUE(report.converged);
      EXPECT_LE(report.iterations, 9) << c << kernel;
      const ScopedOptions options(kernel);
      const SolvedStokes flow(
          {mesh, 2},
          {.boundary = {.dirichlet = {{"top", Function::parse("1, 0")}}}, .reaction = {c}});
      EXPECT_LE(flow.report.iterations, 14) << c << kernel;
    }
  }
}

TEST(ParallelReaction, FixesTheLevelWithoutDirichletData) {
  const MeshHierarchy meshes{distorted_box(triangle, 4), 2};
  for (const char* kernel : both_kernels) {
    // It acts in one small disc, which no cell's centre on the coarse mesh need be in.
    const Function spot = Function::parse("(x - 0.5)^2 + (y - 0.5)^2 < 0.003");
    const SolvedPoisson solved(
        meshes, {.source = spot, .boundary = {.rest_is_neumann = true}, .reaction = {spot}},
        kernel);
    EXPECT_LT(solved.errors(1.0).l2, 1e-6);
    const ScopedOptions options(kernel);
    const SolvedStokes flow(meshes, {.source = Function::parse("6, 0"),
                                     .boundary = {.rest_is_neumann = true},
                                     .reaction = {2.0}});
    EXPECT_LT(flow.system.velocity_error(flow.solution, Function::parse("3, 0")).l2, 1e-6);
  }
}

TEST(ParallelReaction, EntersTheErrorEstimate) {
  for (const double c : {1e2, 1e4}) {
    // A boundary layer, whose error in the energy norm the estimate must follow for any c.
    const Function exact = Function::parse(text("exp(-sqrt(", c, ")*x)"));
    const PoissonProblem problem{
        .source = 0.0,
        .boundary = {.dirichlet = {{"left", exact}, {"right", exact}}, .rest_is_neumann = true},
        .reaction = {c}};
    const AdaptiveStep step = solve_adaptively({distorted_box(triangle, 4)}, problem, 7);
    const ErrorNorms errors = error_norms(step.solution, exact);
    const double ratio = step.estimate / std::hypot(errors.h1, std::sqrt(c) * errors.l2);
    EXPECT_GT(ratio, 2) << c;
    EXPECT_LT(ratio, 7) << c;
  }
}

TEST(ParallelReaction, MustNotBeNegative) {
  const auto refused =
      testing::ThrowsMessage<InputError>(testing::ContainsRegex("reaction.*negative"));
  for (const Coefficient& reaction :
       {Coefficient{-1.0}, Coefficient{0.0, {{"west", Function::parse("x - 0.02")}}}}) {
    for (const char* kernel : both_kernels) {
      const ScopedOptions options(kernel);
      const MeshHierarchy meshes{distorted_box(triangle, 2), 4};
      EXPECT_THAT([&] { PoissonSystem(meshes, {.reaction = reaction}); }, refused);
      EXPECT_THAT([&] { StokesSystem(meshes, {.reaction = reaction}); }, refused);
    }
  }
}

}  // namespace
}  // namespace terrace::test
