// A Poisson system that lives in an application: new data, a mass matrix, nodes, and scaling.
#include <gmock/gmock.h>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"
#include "support/stokes.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace::test {
namespace {

using enum CellType;

/// One KSP, as an application keeps it.
class KeptSolver {
 public:
  explicit KeptSolver(Mat matrix) {
    PC pc = nullptr;
    check(KSPCreate(PETSC_COMM_WORLD, ksp_.out()));
    check(KSPSetOperators(ksp_, matrix, matrix));
    check(KSPSetType(ksp_, KSPCG));
    check(KSPSetTolerances(ksp_, 1e-12, 0, PETSC_DEFAULT, 200));
    check(KSPGetPC(ksp_, &pc));
    use_terrace(pc);
    check(KSPSetFromOptions(ksp_));
  }

  Handle<Vec> solve(Vec rhs) {
    Handle<Vec> solution;
    check(VecDuplicate(rhs, solution.out()));
    check(KSPSolve(ksp_, rhs, solution));
    check(KSPGetIterationNumber(ksp_, &iterations));
    return solution;
  }

  PetscInt iterations = 0;

 private:
  Handle<KSP> ksp_;
};

double field_distance(const PoissonSystem& a, Vec x, const SolvedPoisson& b) {
  return distance(a.field(x).components[0], b.system.field(b.solution).components[0]);
}

TEST(ParallelLiving, NewDataGiveWhatANewSystemWould) {
  const MeshHierarchy meshes{distorted_box(triangle, 8), 2};
  for (const std::string options :
       {"", "-pc_terrace_kernel assembled",
        "-pc_terrace_kernel assembled -pc_terrace_galerkin false -pc_terrace_coarse_size 99"}) {
    const ScopedOptions scope(options);
    PoissonProblem problem{.boundary = {.neumann = {{"top", 0.0}}}, .robin = {{"right", 0.0, 0.0}}};
    PoissonSystem system(meshes, problem);
    Mat matrix = system.matrix();
    Vec rhs = system.rhs();
    KeptSolver solver(matrix);
    const auto expect_as_new = [&] {
      const SolvedPoisson fresh(meshes, problem, options + " -ksp_rtol 1e-12");
      EXPECT_TRUE(system.matrix() == matrix && system.rhs() == rhs);
      EXPECT_LT(field_distance(system, solver.solve(rhs), fresh), 1e-9) << options;
      EXPECT_LE(solver.iterations, fresh.report.iterations + 3) << options;
    };
    expect_as_new();

    const PetscObjectState state = state_of(matrix);
    problem.sources = {{"west", Function::parse("5*y")}};
    problem.boundary.rest = Function::parse("x + y");
    problem.boundary.neumann[0].value = problem.robin[0].g = 2.0;
    system.update_loads(problem);
    EXPECT_EQ(state_of(matrix), state);
    expect_as_new();

    problem.reaction = {1e4};
    problem.robin[0].a = 30.0;
    system.update_coefficients(problem);
    expect_as_new();
    problem.reaction = {0.0};
    problem.coefficient = {Function::parse("1, 2"), {{"west", Function::parse("100 + 900*y")}}};
    system.update_coefficients(problem);
    expect_as_new();

    // What is refused changes nothing. The centres of the coarse cells miss the second.
    for (const char* bad : {"-1", "1 - 2*(x > 0.99)"}) {
      PoissonProblem other = problem;
      other.coefficient = {Function::parse(bad)};
      EXPECT_THROW(system.update_coefficients(other), InputError);
    }
    EXPECT_THROW(system.update_loads({.boundary = problem.boundary}), InputError);
    EXPECT_THROW(system.update_loads({.robin = problem.robin}), InputError);
    EXPECT_THROW(system.update_loads({.source = Function::parse("log(x - 0.5)"),
                                      .boundary = problem.boundary,
                                      .robin = problem.robin}),
                 InputError);
    expect_as_new();
  }
}

TEST(ParallelLiving, AReactionFixesTheConstantAndFreesItAgain) {
  const MeshHierarchy meshes{distorted_box(triangle, 8), 1};
  for (const std::string kernel : both_kernels) {
    const ScopedOptions scope(kernel);
    PoissonProblem problem{.source = Function::parse("x - 0.5"),
                           .boundary = {.rest_is_neumann = true}};
    PoissonSystem system(meshes, problem);
    KeptSolver solver(system.matrix());
    for (const double reaction : {0.0, 2.0, 0.0}) {
      problem.reaction = {reaction};
      problem.source = Function::parse(text("x - 0.5 + ", reaction));
      system.update_coefficients(problem);
      EXPECT_LT(
          field_distance(system, solver.solve(system.rhs()), {meshes, problem, "-ksp_rtol 1e-12"}),
          1e-9);
    }
  }
}

TEST(ParallelLiving, TheMassMatrixIntegratesInterpolants) {
  for (const auto& [cell, name] : std::vector<ElementCase>{
           {triangle, "p2"}, {tetrahedron, "cr"}, {hexahedron, "q1"}, {triangle, "hermite"}}) {
    for (const std::string kernel : both_kernels) {
      const ScopedOptions scope(kernel);
      const Mesh mesh = distorted_box(cell, 2);
      const PoissonSystem system(
          {mesh, 2},
          {.boundary = {.rest_is_neumann = true}, .element = Element(name), .reaction = {1.0}});
      const Handle<Vec> u = system.interpolate(Function::parse("x + 2*y"));
      double integral = 0;
      check(VecDot(u, product(system.mass_matrix(), u), &integral));
      EXPECT_NEAR(integral, 8.0 / 3, 1e-11) << name;
      if (name == "hermite") continue;
      EXPECT_LT(distance(system.interpolate(Function(system.field(u))), u), 1e-12) << name;
    }
  }
}

TEST(ParallelLiving, ShellsHaveTheirDiagonals) {
  const PoissonSystem system({distorted_box(triangle, 2), 1},
                             {.element = Element("p2"), .robin = {{"top", 3.0, 0.0}}});
  for (Mat matrix : {system.matrix(), system.mass_matrix()}) {
    Handle<Mat> entries;
    Handle<Vec> expected;
    Handle<Vec> diagonal;
    check(MatComputeOperator(matrix, MATAIJ, entries.out()));
    check(MatCreateVecs(matrix, expected.out(), diagonal.out()));
    check(MatGetDiagonal(entries, expected));
    check(MatGetDiagonal(matrix, diagonal));
    EXPECT_LT(distance(diagonal, expected), 1e-13);
  }
}

TEST(ParallelLiving, NodesPassBothWays) {
  const Function u = Function::parse("1 + x - 2*y + 3*z");
  const auto values_at = [&](const std::vector<Point>& points) {
    std::vector<double> values(points.size());
    u.evaluate(points, 0, values);
    return values;
  };
  const auto near = [](const std::vector<double>& values) {
    return testing::Pointwise(testing::DoubleNear(1e-11), values);
  };
  for (const auto& [cell, name] : std::vector<ElementCase>{
           {triangle, "cr"}, {triangle, "dg1"}, {quadrilateral, "q2"}, {tetrahedron, "p2"}}) {
    for (const std::string kernel : both_kernels) {
      const ScopedOptions scope(kernel);
      const PoissonProblem problem{.boundary = {.rest = u}, .element = Element(name)};
      const PoissonSystem system({distorted_box(cell, 2), 2}, problem);
      const Handle<Vec> expected = system.interpolate(u);
      const std::vector<double> entries = values_at(system.nodes());
      EXPECT_THAT(entries, near({ReadEntries(expected).begin(), ReadEntries(expected).end()}))
          << name;

      // The last rank has all nodes, in an order of its own, and others too.
      std::vector<Point> nodes =
          PoissonSystem({distorted_box(cell, 2, 0.15, 1, PETSC_COMM_SELF), 2}, problem).nodes();
      if (rank_of(PETSC_COMM_WORLD) + 1 < rank_count(PETSC_COMM_WORLD)) nodes.clear();
      const std::vector<Point> others{{0, 0, 0}, {0.123, 0.987, 0}, {1, 0.31, 0}};
      nodes.insert(nodes.end(), others.begin(), others.end());
      const NodeMap map = system.node_map(nodes);
      std::vector<double> values(nodes.size());
      map.to_nodes(expected, values);
      EXPECT_THAT(values, near(values_at(nodes))) << name;
      const Handle<Vec> solution = system.interpolate(0.0);
      map.from_nodes(values, solution);
      EXPECT_LT(distance(solution, expected), 1e-11) << name;

      EXPECT_THAT([&] { system.node_map(others).from_nodes(values_at(others), solution); },
                  testing::ThrowsMessage<InputError>(testing::HasSubstr("no rank gave that node")));
      EXPECT_THAT(
          [&] {
            static_cast<void>(system.node_map(std::vector<Point>{{1.1, 0.5, 0}}));
          },
          testing::ThrowsMessage<InputError>(testing::HasSubstr("outside the mesh")));
    }
  }
}

TEST(ParallelLiving, TheLevelsFollowAScaledMatrix) {
  for (const std::string kernel : both_kernels) {
    // Richardson's method diverges, or crawls, with levels of another scale.
    const ScopedOptions scope(
        kernel + " -ksp_type richardson -pc_terrace_galerkin false -pc_terrace_coarse_size 20");
    const PoissonSystem system({distorted_box(triangle, 8), 2}, {});
    KeptSolver solver(system.matrix());
    const Handle<Vec> expected = solver.solve(system.rhs());
    const PetscInt iterations = solver.iterations;
    check(MatScale(system.matrix(), 50));
    const Handle<Vec> solution = solver.solve(system.rhs());
    check(VecScale(solution, 50));
    EXPECT_LT(distance(solution, expected), 1e-10) << kernel;
    EXPECT_LE(solver.iterations, iterations + 1) << kernel;
  }
}

TEST(ParallelLiving, TheLevelsFollowAScaledFlow) {
  for (const std::string kernel : both_kernels) {
    const ScopedOptions scope(kernel + " -ksp_rtol 1e-11");
    const SolvedStokes flow({distorted_box(triangle, 8), 2},
                            {.source = Function::parse("y, x^2"), .slip = {"top"}});
    const Handle<Vec> solution = flow.system.interpolate(0.0);
    check(MatScale(flow.system.matrix(), 1e3));
    const SolveReport report = solve(flow.system.matrix(), flow.system.rhs(), solution);
    check(VecScale(solution, 1e3));
    EXPECT_LT(distance(solution, flow.solution), 1e-7) << kernel;
    EXPECT_LE(report.iterations, flow.report.iterations + 1) << kernel;
  }
}

TEST(ParallelLiving, AShiftIsFollowedOrRefused) {
  for (const std::string kernel : both_kernels) {
    const ScopedOptions scope(kernel);
    PoissonSystem system({distorted_box(triangle, 8), 2}, {});
    const Handle<Vec> solution = system.interpolate(0.0);
    const auto iterations = [&] {
      return solve(system.matrix(), system.rhs(), solution).iterations;
    };
    const int before = iterations();
    check(MatShift(system.matrix(), 3));
    if (kernel.ends_with("assembled")) {
      EXPECT_LE(iterations(), before);
    } else {
      EXPECT_THAT(iterations, testing::ThrowsMessage<InputError>(testing::HasSubstr("MatShift")));
      const ScopedOptions other("-pc_type jacobi");
      EXPECT_TRUE(solve(system.matrix(), system.rhs(), solution).converged);
    }
    system.update_coefficients({});
    EXPECT_EQ(iterations(), before);
  }
}

}  // namespace
}  // namespace terrace::test
