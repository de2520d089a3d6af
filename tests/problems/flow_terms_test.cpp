// Winds, strains, slip walls and pressures: their orders, and the two back ends against each other.
#include <gmock/gmock.h>

#include <numbers>

#include "core/error.hpp"
#include "core/noise.hpp"
#include "core/vec.hpp"
#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/stokes.hpp"

namespace terrace::test {
namespace {

using enum CellType;

/// -laplace u + (w . grad) u + grad p, from the formulas' own derivatives.
Function momentum_source(const Function& u, const Function& p, const Function& wind = 0.0) {
  return {u.components(), 0,
          [=](std::span<const Point> points, int /*order*/, std::span<double> values) {
            auto value = values.begin();
            for (const Point& x : points) {
              std::array<std::array<double, 10>, 3> jets{};
              std::array<double, 4> pressure{};
              Point w{};
              u.evaluate({&x, 1}, 2, {jets[0].data(), 30});
              p.evaluate({&x, 1}, 1, pressure);
              wind.evaluate({&x, 1}, 0, w);
              for (int c = 0; c < u.components(); ++c) {
                const auto& jet = jets[c];
                *value++ =
                    dot(w, {jet[1], jet[2], jet[3]}) - jet[4] - jet[7] - jet[9] + pressure[1 + c];
              }
            }
          }};
}

/// The image of the unit box, with second-order cells.
Mesh mapped_box(CellType type, int cells, const Function& map) {
  MeshArrays arrays = box_arrays(type, cells);
  const ReferenceCell& reference = reference_cell(type);
  const Mesh plain = Mesh::from_parts(PETSC_COMM_SELF, arrays);
  for (int cell = 0; cell < plain.local_cells(); ++cell) {
    for (const auto site :
         std::span(reference.second_order_sites).subspan(reference.vertex_count()))
      arrays.second_order_nodes.push_back(plain.data().geometry(cell).map(reference.centre(site)));
  }
  for (std::vector<Point>* points : {&arrays.vertices, &arrays.second_order_nodes}) {
    for (Point& x : *points) map.evaluate(std::vector{x}, 0, x);
  }
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(arrays));
}

/// Solves on a mesh and on one of half its size, each refined once.
void expect_order(const std::function<Mesh(int)>& mesh, int cells, StokesProblem problem,
                  const Function& u, const Function& p, int order = 2) {
  problem.source = momentum_source(u, p, problem.wind);
  problem.boundary.rest = u;
  const ScopedOptions tight("-ksp_rtol 1e-10");
  const SolvedStokes coarse({mesh(cells), 1}, problem);
  const SolvedStokes fine({mesh(2 * cells), 1}, problem);
  const auto error = [&](const SolvedStokes& flow) {
    return flow.system.velocity_error(flow.solution, u);
  };
  const auto pressure_error = [&](const SolvedStokes& flow) {
    return flow.system.pressure_error(flow.solution, p);
  };
  EXPECT_GT(std::log2(error(coarse).l2 / error(fine).l2), order + 0.6);
  EXPECT_GT(std::log2(error(coarse).h1 / error(fine).h1), order - 0.25);
  EXPECT_GT(std::log2(pressure_error(coarse) / pressure_error(fine)), order - 0.3);
  EXPECT_TRUE(fine.report.hierarchy.matrix_free);
  EXPECT_LE(fine.report.iterations, 20);

  const ScopedOptions options("-pc_terrace_kernel assembled");
  const SolvedStokes plain({mesh(cells), 1}, problem);
  // The lattices turn their cells, and with them the points at which data are integrated.
  EXPECT_NEAR(plain.report.energy / coarse.report.energy, 1, 2e-4);
  EXPECT_NEAR(error(plain).h1 / error(coarse).h1, 1, 1e-2);
  EXPECT_LE(plain.report.iterations, 20);
}

TEST(ParallelFlowTerms, AWindAndStrainsConvergeAtTheirOrder) {
  for (const CellType type : {triangle, quadrilateral, tetrahedron}) {
    const bool plane = type != tetrahedron;
    const Function u =
        Function::parse(plane ? "sin(x)*cos(y), -cos(x)*sin(y)" : "sin(y+z), sin(z-x), cos(x+y)");
    for (const bool strains : {false, true}) {
      SCOPED_TRACE(text(reference_cell(type).name, strains));
      const char* constant = plane ? "9, -4" : "5, -4, 2";
      const Function wind = Function::parse(strains ? constant
                                            : plane ? "9*y, 3-4*x"
                                                    : "5*y, 3-4*x, x*z");
      expect_order(
          [&](int n) {
            return mapped_box(type, n,
                              Function::parse(plane ? "x + y/3, y" : "x + y/3, y, z - x/5"));
          },
          plane ? 3 : 2, {.symmetric_gradient = strains, .wind = wind}, u,
          Function::parse("exp(x) + y^3"));
    }
  }
}

TEST(ParallelFlowTerms, PlaneSlipWallsConvergeAtTheirOrder) {
  // In the coordinates of a box that is turned, these flows slide along all its sides.
  const std::string a = "pi*(0.8*x + 0.6*y)";
  const std::string b = "pi*(0.8*y - 0.6*x)";
  for (const auto& [type, element] :
       {std::pair(triangle, "p2"), {triangle, "cr"}, {hexahedron, "q2"}, {tetrahedron, "p2"}}) {
    SCOPED_TRACE(text(reference_cell(type).name, element));
    const bool plane = type == triangle;
    const std::string along = text("sin(", a, ")*cos(", b, ")*cos(pi*z)");
    const std::string across = plane ? text("(-cos(", a, ")*sin(", b, "))") : "0";
    const std::string up = plane ? "" : text(", -cos(", a, ")*cos(", b, ")*sin(pi*z)");
    const std::string flat = plane ? text("sin(", a, ")*cos(", b, ")") : along;
    StokesProblem problem{.velocity_element = Element(element), .slip = {"left", "right", "top"}};
    if (!plane) problem.slip.emplace_back("front");
    const Function turn = Function::parse(text("0.8*x - 0.6*y, 0.6*x + 0.8*y", plane ? "" : ", z"));
    expect_order([&, type = type](int n) { return mapped_box(type, n, turn); }, plane ? 4 : 2,
                 problem,
                 Function::parse(
                     text("0.8*", flat, " - 0.6*", across, ", 0.6*", flat, " + 0.8*", across, up)),
                 Function::parse("x*y + y^3"), std::string(element) == "cr" ? 1 : 2);
  }
}

TEST(ParallelFlowTerms, CurvedSlipWallsConvergeAtTheirOrder) {
  for (const CellType type : {triangle, quadrilateral, tetrahedron}) {
    SCOPED_TRACE(reference_cell(type).name);
    const bool plane = type != tetrahedron;
    // The angular velocity is stationary at the radius 2, where the plain gradient would see shear.
    const std::string rate = "(1 + (sqrt(x^2 + y^2) - 2)^2)*cos(pi*z)";
    const std::string spin = plane ? rate.substr(0, rate.rfind("*cos")) : rate;
    const Function ring = Function::parse(text("(1+x)*cos(y), (1+x)*sin(y)", plane ? "" : ", z"));
    StokesProblem problem{.slip = {"right"}};
    if (!plane) problem.slip.emplace_back("top");
    expect_order([&](int n) { return mapped_box(type, n, ring); }, plane ? 3 : 2, problem,
                 Function::parse(text("-y*", spin, ", x*", spin, plane ? "" : ", 0")),
                 Function::parse("x*y^2"));
  }
}

TEST(ParallelFlowTerms, BothBackEndsHaveOneMatrix) {
  for (const CellType type : {quadrilateral, tetrahedron}) {
    const bool plane = type == quadrilateral;
    const StokesProblem problem{
        .source = Function::parse(plane ? "y, 0" : "y, 0, x"),
        .viscosity = {1.0, {{"west", 7.0}}},
        .boundary = {.dirichlet = {{"top", Function::parse(plane ? "1, 0" : "1, x, 0")}}},
        .symmetric_gradient = true,
        .reaction = {3.0},
        .slip = {"bottom"},
        .pressures = {{"right", Function::parse("y")}},
        .wind = Function::parse(plane ? "2*y, 1" : "2*y, 1, -x")};
    const MeshHierarchy meshes{distorted_box(type, 2, plane ? 0 : 0.15), 1};
    const ScopedOptions tight("-ksp_rtol 1e-12");
    const SolvedStokes fast(meshes, problem);
    const ScopedOptions options("-ksp_rtol 1e-12 -pc_terrace_kernel assembled");
    EXPECT_TRUE(fast.report.hierarchy.matrix_free);
    EXPECT_NEAR(SolvedStokes(meshes, problem).report.energy / fast.report.energy, 1, 1e-10);
  }
}

TEST(ParallelFlowTerms, PressuresDriveHalfAChannelBesideItsPlaneOfSymmetry) {
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-ksp_rtol 1e-12 -pc_terrace_kernel ", kernel));
    const SolvedStokes flow(
        {distorted_box(triangle, 3), 2},
        {.slip = {"top"}, .pressures = {{"left", 101328.0}, {"right", 101325.0}}});
    EXPECT_LT(flow.system.velocity_error(flow.solution, Function::parse("1.5*y*(2-y), 0")).h1,
              1e-8);
    EXPECT_LT(flow.system.pressure_error(flow.solution, Function::parse("101328 - 3*x")), 1e-7);
    EXPECT_NEAR(flow.load_on("right").flux, 1, 1e-9);
    EXPECT_NEAR(flow.load_on("top").flux, 0, 1e-15);
    EXPECT_NEAR(flow.load_on("top").force[0], 0, 1e-7);
    EXPECT_NEAR(flow.load_on("bottom").force[0], 3, 1e-7);
  }
}

TEST(ParallelFlowTerms, GravityMovesNothingBetweenCurvedWallsButAHeavyRegionSinks) {
  const Mesh mesh =
      mapped_box(tetrahedron, 2, Function::parse("(1+x)*cos(y), (1+x)*sin(y), z + x*x/5"));
  const SolvedStokes still(
      {mesh, 1}, {.source = Function::parse("0, -9810, 0"), .slip = {"left", "right", "top"}});
  EXPECT_EQ(still.system.velocity_error(still.solution, 0.0).l2, 0);

  const Mesh square = distorted_box(triangle, 4, 0);
  const SolvedStokes by_group({square, 2}, {.sources = {{"west", Function::parse("0, -1")}}});
  const SolvedStokes by_formula({square, 2},
                                {.source = Function::parse("0, (x-0.5)/abs(x-0.5)/2 - 0.5")});
  EXPECT_GT(by_group.report.energy, 1e-4);
  EXPECT_NEAR(by_group.report.energy / by_formula.report.energy, 1, 1e-7);
}

TEST(ParallelFlowTerms, AFlowServesAsTheWindOfTheNext) {
  const Function u = Function::parse("y*y, x*x");
  const MeshHierarchy meshes{distorted_box(triangle, 3), 2};
  StokesProblem problem{.source = momentum_source(u, 0.0, u), .boundary = {.rest = u}};
  const ScopedOptions options("-ksp_rtol 1e-12");
  double error = 0;
  for (int picard = 0; picard < 5; ++picard) {
    const SolvedStokes flow(meshes, problem);
    EXPECT_TRUE(flow.report.hierarchy.matrix_free);
    error = flow.system.velocity_error(flow.solution, u).h1;
    if (picard == 0) {
      EXPECT_GT(error, 1e-3);
    }
    problem.wind = Function(flow.system.flow(flow.solution).velocity);
  }
  EXPECT_LT(error, 1e-8);
}

TEST(ParallelFlowTerms, AStrongWindTakesFewIterations) {
  const Function wind = Function::parse("200*(2*y-1)*(1-(2*x-1)^2), -200*(2*x-1)*(1-(2*y-1)^2)");
  for (const int refinements : {3, 4}) {
    const SolvedStokes flow(
        {Mesh::box(PETSC_COMM_WORLD, triangle, 6), refinements},
        {.boundary = {.dirichlet = {{"top", Function::parse("1, 0")}}}, .wind = wind});
    EXPECT_LE(flow.report.iterations, 18);
  }
}

/// The shell has the transpose and the diagonal of the matrix that it stands for, and the cycle
/// solves for any right-hand side.
TEST(ParallelFlowTerms, TheShellIsAWholeMatrix) {
  const Mesh mesh = mapped_box(triangle, 2, Function::parse("(1+x)*cos(y), (1+x)*sin(y)"));
  const StokesSystem system({mesh, 1}, {.boundary = {.neumann = {{"top", 0.0}}},
                                        .symmetric_gradient = true,
                                        .slip = {"right"},
                                        .wind = Function::parse("3, x")});
  Handle<Mat> dense;
  std::array<Handle<Vec>, 3> v;
  check(MatComputeOperator(system.matrix(), MATDENSE, dense.out()));
  for (Handle<Vec>& vector : v) check(VecDuplicate(system.rhs(), vector.out()));
  const auto expect_equal = [&] {
    double gap = 0;
    check(VecAXPY(v[1], -1, v[2]));
    check(VecNorm(v[1], NORM_INFINITY, &gap));
    EXPECT_LT(gap, 1e-11);
  };
  for (int i = 0; double& entry : WriteEntries(v[0])) entry = noise(i++);
  check(MatMultTranspose(system.matrix(), v[0], v[1]));
  check(MatMultTranspose(dense, v[0], v[2]));
  expect_equal();
  check(MatGetDiagonal(system.matrix(), v[1]));
  check(MatGetDiagonal(dense, v[2]));
  expect_equal();
  const SolveReport report = solve(system.matrix(), v[0], v[1]);
  EXPECT_TRUE(report.converged);
  EXPECT_LE(report.iterations, 20);
}

TEST(ParallelFlowTerms, PeriodicFlowsHaveTheirRateAndTheirMeanZero) {
  const Mesh channel = Mesh::box(PETSC_COMM_WORLD, triangle, 3).joined("left", "right");
  const Function vortices = Function::parse("sin(2*pi*x)*cos(2*pi*y), -cos(2*pi*x)*sin(2*pi*y)");
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-ksp_rtol 1e-11 -pc_terrace_kernel ", kernel));
    const SolvedStokes driven({channel, 2}, {.source = Function::parse("2, -9.81")});
    EXPECT_LT(driven.system.velocity_error(driven.solution, Function::parse("y*(1-y), 0")).h1,
              1e-8);
    EXPECT_LT(driven.system.pressure_error(driven.solution, Function::parse("-9.81*y")), 1e-8);
    EXPECT_NEAR(driven.load_on("right").flux, 1.0 / 6, 1e-9);

    const Mesh torus = channel.joined("bottom", "top");
    const StokesProblem problem{.source =
                                    momentum_source(vortices, Function::parse("cos(2*pi*x)"))};
    const SolvedStokes coarse({torus, 2}, problem);
    const SolvedStokes fine({torus, 3}, problem);
    EXPECT_GT(coarse.system.velocity_error(coarse.solution, vortices).l2 /
                  fine.system.velocity_error(fine.solution, vortices).l2,
              7);
    EXPECT_LE(fine.report.iterations, 12);
    const auto pushed = [&] { StokesSystem({torus, 1}, {.source = Function::parse("1, 0")}); };
    EXPECT_THAT(pushed, testing::ThrowsMessage<InputError>(testing::HasSubstr("add up to zero")));
  }
}

TEST(ParallelFlowTerms, ALivingSystemEqualsANewOne) {
  const MeshHierarchy meshes{mapped_box(triangle, 3, Function::parse("(1+x)*cos(y), (1+x)*sin(y)")),
                             1};
  const StokesProblem first{
      .symmetric_gradient = true, .slip = {"right"}, .pressures = {{"top", 1.0}}};
  StokesProblem second = first;
  second.source = Function::parse("y, -3");
  second.boundary.dirichlet = {{"left", Function::parse("-y, x")}};
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-ksp_rtol 1e-11 -pc_terrace_kernel ", kernel));
    StokesProblem start = first;
    start.boundary.dirichlet = {{"left", 0.0}};
    SolvedStokes living(meshes, start);
    const auto expect_as_new = [&](const StokesProblem& problem) {
      const SolvedStokes fresh(meshes, problem);
      EXPECT_NEAR(solve(living.system.matrix(), living.system.rhs(), living.solution).energy /
                      fresh.report.energy,
                  1, 1e-8);
      EXPECT_NEAR(living.load_on("left").force[0], fresh.load_on("left").force[0], 1e-7);
    };
    living.system.update_loads(second);
    expect_as_new(second);
    StokesProblem third = second;
    third.viscosity = {Function::parse("1 + x")};
    third.reaction = {40.0};
    third.wind = Function::parse("-y, x");
    living.system.update_coefficients(third);
    expect_as_new(third);
  }
}

/// A step with the reaction 1 / dt and the load M u / dt leaves a steady flow as it is.
TEST(ParallelFlowTerms, TheMassMatrixTakesTimeStepsAlongCurvedWalls) {
  const MeshHierarchy meshes{mapped_box(triangle, 3, Function::parse("(1+x)*cos(y), (1+x)*sin(y)")),
                             1};
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-ksp_rtol 1e-12 -pc_terrace_kernel ", kernel));
    StokesProblem problem{
        .source = Function::parse("y*y, x"), .symmetric_gradient = true, .slip = {"right"}};
    const SolvedStokes steady(meshes, problem);
    problem.reaction = {1.0};
    const SolvedStokes step(meshes, problem);
    const Function flow(steady.system.flow(steady.solution).velocity);
    check(MatMultAdd(step.system.mass_matrix(), step.system.interpolate(flow), step.system.rhs(),
                     step.system.rhs()));
    EXPECT_TRUE(solve(step.system.matrix(), step.system.rhs(), step.solution).converged);
    check(VecAXPY(step.solution, -1, steady.solution));
    EXPECT_LT(step.system.velocity_error(step.solution, 0.0).l2, 1e-11);
  }
}

TEST(ParallelFlowTerms, RefusesWallsThatHoldNothingOrClash) {
  const Mesh square = distorted_box(triangle, 2);
  const Mesh ring = mapped_box(triangle, 4, Function::parse("(1+x)*cos(y), (1+x)*sin(y)"));
  const auto refuses = [](const Mesh& mesh, const StokesProblem& problem, const char* reason) {
    EXPECT_THAT(
        [&] {
          StokesSystem({mesh, 1}, problem);
        },
        testing::ThrowsMessage<InputError>(testing::HasSubstr(reason)));
  };
  refuses(square, {.boundary = {.rest_is_neumann = true}, .slip = {"top", "bottom"}}, "slide");
  refuses(ring, {.boundary = {.rest_is_neumann = true}, .slip = {"left", "right"}}, "slide");
  refuses(ring, {.velocity_element = Element("cr"), .slip = {"left"}}, "Korn");
  refuses(square, {.boundary = {.dirichlet = {{"top", 0.0}}}, .slip = {"top"}},
          "both Dirichlet data and a slip");
  refuses(square, {.slip = {"top"}, .pressures = {{"top", 1.0}}}, "both a pressure and a slip");
  refuses(square, {.pressures = {{"top", Function::parse("1, 2")}}}, "one component");
  refuses(square, {.slip = {"lid"}}, "lid");
  refuses(square, {.wind = 1.0}, "wind has 1 components");
  EXPECT_NO_THROW(StokesSystem({square, 1}, {.slip = {"left", "right", "top", "bottom"}}));
}

}  // namespace
}  // namespace terrace::test
