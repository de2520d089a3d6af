#include <gmock/gmock.h>

#include <map>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "forms/assembly.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"
#include "support/stokes.hpp"
#include "terrace/adapt.hpp"
#include "terrace/analysis.hpp"

// A solve that says it has converged has a good answer, whatever else is in the load, and on every
// connected part of the mesh.
namespace terrace::test {
namespace {

using enum CellType;
using testing::AllOf;
using testing::HasSubstr;
using testing::ThrowsMessage;

/// Unit boxes at x = 0, 2, 4, ..., whose groups are those of Mesh::box with their number appended.
Mesh separate_boxes(CellType type, int cells, int count) {
  const MeshArrays box = box_arrays(type, cells);
  MeshArrays all;
  for (int k = 0; k < count; ++k) {
    const auto first = static_cast<int>(all.vertices.size());
    for (const Point& vertex : box.vertices) all.vertices.push_back(vertex + Point{2.0 * k, 0, 0});
    for (const int vertex : box.cell_vertices) all.cell_vertices.push_back(first + vertex);
    all.cell_groups.push_back({k + 1, text("box", k), {}});
    for (const CellType cell : box.cell_types) {
      all.cell_groups.back().cells.push_back(static_cast<int>(all.cell_types.size()));
      all.cell_types.push_back(cell);
    }
    for (MeshArrays::FacetGroup group : box.facet_groups) {
      for (auto& facet : group.facets) {
        for (int& vertex : facet) vertex += vertex < 0 ? 0 : first;
      }
      all.facet_groups.push_back({10 * k + group.number, text(group.name, k), group.facets});
    }
  }
  shuffle(all, 1);
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(all));
}

/// The unit square in triangles, with second-order cells whose edges bulge, those of the boundary
/// too.
Mesh curved_square(int cells) {
  MeshArrays arrays = box_arrays(triangle, cells);
  for (std::size_t first = 0; first < arrays.cell_vertices.size(); first += 3) {
    for (int i = 0; i < 3; ++i) {
      arrays.second_order_nodes.push_back(
          0.5 * (arrays.vertices[arrays.cell_vertices[first + i]] +
                 arrays.vertices[arrays.cell_vertices[first + (i + 1) % 3]]));
    }
  }
  for (auto* points : {&arrays.vertices, &arrays.second_order_nodes}) {
    for (Point& point : *points) point[1] += 0.5 * point[0] * (1 - point[0]);
  }
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(arrays));
}

/// The unit square with an inner group `plate` on y = 1/2, between x = from and x = to.
Mesh square_with_plate(int cells, double from, double to) {
  MeshArrays arrays = box_arrays(triangle, cells);
  std::map<double, int> line;
  for (int i = 0; i < arrays.vertices.size(); ++i) {
    const Point& vertex = arrays.vertices[i];
    if (vertex[1] == 0.5 && vertex[0] >= from && vertex[0] <= to) line[vertex[0]] = i;
  }
  arrays.facet_groups.push_back({9, "plate", {}});
  for (auto a = line.begin(), b = std::next(a); b != line.end(); a = b++) {
    arrays.facet_groups.back().facets.push_back({a->second, b->second, -1, -1});
  }
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(arrays));
}

std::string notices_of(const std::function<void()>& work) {
  testing::internal::CaptureStderr();
  work();
  std::string notices = testing::internal::GetCapturedStderr();
  broadcast(PETSC_COMM_WORLD, notices);
  return notices;
}

TEST(ParallelBalancedLoad, AmbientPressureLeavesTheFlowAlone) {
  const Function profile = Function::parse("4e-3*y*(1-y), 0");
  for (const char* kernel : both_kernels) {
    const ScopedOptions options(kernel);
    const SolvedStokes flow({distorted_box(triangle, 4), 2},
                            {.viscosity = {1e-3},
                             .boundary = {.dirichlet = {{"left", profile}},
                                          .neumann = {{"right", Function::parse("-101325, 0")}}}});
    EXPECT_LE(flow.report.iterations, 15);
    EXPECT_NEAR(flow.load_on("right").flux, 4e-3 / 6, 1e-10);
    EXPECT_NEAR(flow.load_on("right").force[0], 101325, 1e-8);
    const Function pressure = Function::parse("101325 + 8e-6*(1-x)");
    EXPECT_LT(flow.system.pressure_error(flow.solution, pressure), 1e-9);
    EXPECT_LT(error_norms(flow.system.flow(flow.solution).pressure, pressure).l2, 1e-9);
  }
}

TEST(ParallelBalancedLoad, GravityChangesThePressureAlone) {
  const std::vector<std::tuple<Mesh, const char*, const char*>> pairs{
      {distorted_box(triangle, 4), "cr", "dg0"},
      {distorted_box(triangle, 4), "p2", "dg0"},
      {distorted_box(quadrilateral, 4), "rannacher_turek", "dg0"},
      {distorted_box(quadrilateral, 4), "q2", "q1"},
      {curved_square(4), "p2", "p1"}};
  for (const auto& [mesh, velocity, pressure] : pairs) {
    for (const bool open : {false, true}) {
      SCOPED_TRACE(text(velocity, "-", pressure, open ? " with an outlet" : ""));
      const auto solved = [&, &mesh = mesh, velocity = velocity, pressure = pressure](double g) {
        StokesProblem problem{.source = Function::parse(text("1e-3*y^2, 1e-3*x - ", g)),
                              .viscosity = {1e-3},
                              .velocity_element = Element(velocity),
                              .pressure_element = Element(pressure)};
        if (open) problem.boundary.neumann = {{"right", Function::parse(text(g, "*(y-9), 0"))}};
        return SolvedStokes({mesh, 1}, problem);
      };
      const SolvedStokes light = solved(0);
      const SolvedStokes heavy = solved(9810);
      const Flow expected = light.system.flow(light.solution);
      const Flow found = heavy.system.flow(heavy.solution);
      for (int c = 0; c < 2; ++c) {
        EXPECT_LT(distance(found.velocity.components[c], expected.velocity.components[c]), 1e-8);
      }
      // The boundary carries the weight of the fluid, whose area is one.
      double weight = 0;
      for (const char* side : {"left", "right", "bottom", "top"}) {
        weight += light.load_on(side).force[1] - heavy.load_on(side).force[1];
      }
      EXPECT_NEAR(weight, 9810, 1e-6);
      const Function hydrostatic = Function::parse("9810*(9-y)");
      EXPECT_LT(heavy.system.pressure_error(heavy.solution, hydrostatic), 1e-2);
      if (open) {
        EXPECT_LT(error_norms(found.pressure, hydrostatic).l2, 9810.0 / 16);
      }
    }
  }
}

/// No affine pressure balances this load, so it falls to the solver to see what is left of it.
TEST(ParallelBalancedLoad, OfAStratifiedFluidDoesNotSetTheTolerance) {
  const Function profile = Function::parse("1e-3*y*(1-y), 0");
  for (const char* kernel : both_kernels) {
    const ScopedOptions options(kernel);
    const SolvedStokes flow({Mesh::box(PETSC_COMM_WORLD, triangle, 4), 3},
                            {.source = Function::parse("0, y < 0.5 ? -9810 : -12"),
                             .viscosity = {1e-3},
                             .boundary = {.rest = profile}});
    EXPECT_LT(flow.system.velocity_error(flow.solution, profile).l2, 1e-9);
  }
}

TEST(ParallelBalancedLoad, InACallersMatrixDoesNotSetTheTolerance) {
  const SolvedStokes flow({Mesh::box(PETSC_COMM_WORLD, triangle, 12)},
                          {.boundary = {.dirichlet = {{"left", Function::parse("y*(1-y), 0")}},
                                        .neumann = {{"right", 0.0}}}});
  Handle<Mat> matrix;
  Handle<Vec> ambient;
  check(MatDuplicate(flow.system.matrix(), MAT_COPY_VALUES, matrix.out()));
  check(VecDuplicate(flow.solution, ambient.out()));
  check(MatGetDiagonal(matrix, ambient));
  for (double& entry : WriteEntries(ambient)) entry = entry == 0 ? 1e8 : 0;
  check(VecAXPY(ambient, 1, flow.solution));
  const Handle<Vec> rhs = product(matrix, ambient);
  EXPECT_TRUE(solve(matrix, rhs, flow.solution).converged);
  EXPECT_LT(distance(flow.solution, ambient), 1e-3);
}

TEST(ParallelFluxes, ThatDoNotAddUpGetANotice) {
  const StokesProblem problem{.boundary = {.dirichlet = {{"left", Function::parse("y*(1-y), 0")}},
                                           .neumann = {{"right", 0.0}}}};
  const SolvedStokes flow({distorted_box(triangle, 3), 1}, problem);
  const auto report = [&] { static_cast<void>(flow.system.boundary_loads(flow.solution)); };
  EXPECT_EQ(notices_of(report), "");
  check(VecScale(flow.solution, 0.99));
  EXPECT_THAT(notices_of(report), HasSubstr("do not add up"));
}

TEST(ParallelForces, ActOnBothSidesOfAnInnerWall) {
  const Function profile = Function::parse("abs(y - 0.5)*(0.5 - abs(y - 0.5)), 0");
  for (const char* kernel : both_kernels) {
    const ScopedOptions options(kernel);
    const SolvedStokes flow({square_with_plate(4, 0, 1), 1},
                            {.boundary = {.dirichlet = {{"left", profile}, {"plate", 0.0}},
                                          .neumann = {{"right", 0.0}}}});
    EXPECT_NEAR(flow.load_on("plate").force[0], 1, 1e-6);
    EXPECT_NEAR(flow.load_on("plate").force[1], 0, 1e-6);
  }
}

TEST(ParallelForces, OnAPlateAcrossTheFlowBalanceThoseOnTheBoundary) {
  for (const char* kernel : both_kernels) {
    const ScopedOptions options(kernel);
    const SolvedStokes flow(
        {square_with_plate(4, 0.25, 0.75), 3},
        {.boundary = {.dirichlet = {{"plate", 0.0}}, .rest = Function::parse("0, 1")}});
    double outside = 0;
    for (const char* side : {"left", "right", "bottom", "top"})
      outside += flow.load_on(side).force[1];
    EXPECT_GT(-outside, 10);
    EXPECT_NEAR(flow.load_on("plate").force[1], -outside, -0.01 * outside);
  }
}

/// A good conductor with Dirichlet data makes up nearly all of the load, on lattices too.
TEST(ParallelOversizedRows, OfAGoodConductorDoNotHideTheRest) {
  PoissonProblem problem{.source = 0.0, .coefficient = {1.0, {{"west", 1e9}}}};
  problem.boundary = {.dirichlet = {{"left", 1.0}, {"right", Function::parse("cos(pi*y)")}},
                      .rest_is_neumann = true};
  const MeshHierarchy meshes{distorted_box(triangle, 4, 0), 4};
  const SolvedPoisson exact(meshes, problem, "-ksp_type preonly -pc_type redundant");
  for (const char* kernel : both_kernels) {
    const SolvedPoisson solved(meshes, problem, kernel);
    EXPECT_TRUE(solved.report.converged);
    EXPECT_LT(distance(solved.system.field(solved.solution).components[0],
                       exact.system.field(exact.solution).components[0]),
              1e-6);
  }
}

/// Laplace's equation for u = x, with the boundary values imposed in ways that dwarf the rest.
TEST(ParallelOversizedRows, DoNotEndTheSolveEarly) {
  const Space space(distorted_box(triangle, 48), Element("p1"));
  const Handle<Vec> exact = space.create_vector();
  const Handle<Vec> on_wall = space.create_vector();
  std::vector<PetscInt> wall;
  for (int i = 0; const Point& node : node_positions(space)) {
    WriteEntries{exact}[i] = node[0];
    if (node[0] * (1 - node[0]) * node[1] * (1 - node[1]) == 0) {
      WriteEntries{on_wall}[i] = 1;
      wall.push_back(space.data().rows.first() + i);
    }
    ++i;
  }
  const auto count = static_cast<PetscInt>(wall.size());
  for (const std::string kind : {"penalty", "mass penalty", "rows", "rows and columns"}) {
    for (const double weight : {1e5, 1e9, 1e30}) {
      const Handle<Mat> matrix = stiffness_matrix(space);
      if (kind == "rows") {
        check(MatZeroRows(matrix, count, wall.data(), weight, nullptr, nullptr));
      } else if (kind == "rows and columns") {
        check(MatZeroRowsColumns(matrix, count, wall.data(), weight, nullptr, nullptr));
      } else {
        const Handle<Mat> penalty = mass_matrix(space);
        if (kind == "penalty") check(MatShift(penalty, 1e3));
        check(MatDiagonalScale(penalty, on_wall, on_wall));
        check(MatAXPY(matrix, weight, penalty, SAME_NONZERO_PATTERN));
      }
      const Handle<Vec> solution = space.create_vector();
      const SolveReport report = solve(matrix, product(matrix, exact), solution);
      EXPECT_TRUE(report.converged) << kind << " " << weight << ": " << report.reason;
      EXPECT_LT(distance(solution, exact), 1e-6) << kind << " " << weight;
      EXPECT_LE(report.iterations, 25) << kind << " " << weight;
    }
  }
}

TEST(ParallelRounding, LimitsTheResidualButNotTheSuccess) {
  // A good conductor floats behind an insulator, and heat enters it from the left.
  PoissonProblem problem{.source = 0.0, .coefficient = {1.0, {{"west", 1e7}}}};
  problem.boundary = {
      .dirichlet = {{"right", 0.0}}, .neumann = {{"left", 1.0}}, .rest_is_neumann = true};
  for (const char* kernel : both_kernels) {
    const std::string notices = notices_of([&] {
      const SolvedPoisson solved({distorted_box(triangle, 4, 0), 4}, problem, kernel);
      EXPECT_TRUE(solved.report.converged) << solved.report.reason;
      EXPECT_GT(solved.report.residual, 1e-8);
      EXPECT_LT(solved.errors(Function::parse("x < 0.5 ? 0.5 + (0.5 - x)/1e7 : 1 - x")).l2, 1e-5);
    });
    EXPECT_THAT(notices, HasSubstr("as accurate as double precision allows"));
  }
}

TEST(ParallelParts, EachFloatingOneHasMeanZero) {
  // Only the first box has Dirichlet data. Many parts take another kind of null space than few.
  const Function exact = Function::parse("cos(pi*x) + (x < 1.5 ? 4 : 0)");
  PoissonProblem problem{.source = Function::parse("pi^2*cos(pi*x)")};
  problem.boundary = {.dirichlet = {{"left0", 5.0}}, .rest_is_neumann = true};
  for (const int count : {3, 11}) {
    const Mesh mesh = separate_boxes(triangle, 3, count);
    for (const auto& [element, error] : {std::pair("p2", 1e-3), std::pair("cr", 1e-2),
                                         std::pair("dg2", 1e-3), std::pair("hermite", 1e-4)}) {
      problem.element = Element(element);
      for (const char* kernel : both_kernels) {
        SCOPED_TRACE(text(count, " parts, ", element, " ", kernel));
        const SolvedPoisson solved({mesh, 2}, problem, kernel);
        EXPECT_TRUE(solved.report.converged) << solved.report.reason;
        EXPECT_LT(solved.errors(exact).l2, error * std::sqrt(count));
      }
    }
    problem.element = Element("p2");
    EXPECT_LT(error_norms(solve_adaptively({mesh, 1}, problem, 2).solution, exact).l2, 3e-3);
  }
}

TEST(ParallelParts, AnIllPosedOneIsNamed) {
  const MeshHierarchy meshes{separate_boxes(quadrilateral, 2, 3), 1};
  const auto names_the_last = [](const char* cause) {
    return ThrowsMessage<InputError>(AllOf(HasSubstr(cause), HasSubstr("'box2'")));
  };
  const BoundaryConditions two_held{.dirichlet = {{"left0", 0.0}, {"left1", 0.0}},
                                    .rest_is_neumann = true};
  EXPECT_THAT([&] { PoissonSystem(meshes, {.boundary = two_held}); },
              names_the_last("no Dirichlet data"));
  EXPECT_THAT([&] { StokesSystem(meshes, {.boundary = two_held}); },
              names_the_last("given nowhere"));
  const BoundaryConditions leaking{.dirichlet = {{"left2", Function::parse("y*(1-y), 0")}},
                                   .neumann = {{"right0", 0.0}}};
  EXPECT_THAT([&] { StokesSystem(meshes, {.boundary = leaking}); }, names_the_last("no outlet"));
}

TEST(ParallelParts, EachHasItsOwnFluxAndPressure) {
  // The first box is open at an ambient pressure; the others are closed, and 1% out of balance.
  const Function profile = Function::parse("y*(1-y), 0");
  const BoundaryConditions boundary{.dirichlet = {{"right1", Function::parse("1.01*y*(1-y), 0")},
                                                  {"right2", Function::parse("0.99*y*(1-y), 0")}},
                                    .neumann = {{"right0", Function::parse("-1e5, 0")}},
                                    .rest = profile};
  const Function pressure = Function::parse("x < 1.5 ? 1e5 + 2*(1-x) : x < 3.5 ? 5-2*x : 9-2*x");
  for (const char* velocity : {"p2", "cr"}) {
    for (const char* kernel : both_kernels) {
      const ScopedOptions options(kernel);
      const SolvedStokes flow({separate_boxes(triangle, 3, 3), 3},
                              {.boundary = boundary, .velocity_element = Element(velocity)});
      EXPECT_LE(flow.report.iterations, 20);
      for (int k = 0; k < 3; ++k) {
        EXPECT_NEAR(flow.load_on(text("left", k)).flux + flow.load_on(text("right", k)).flux, 0,
                    k == 0 ? 1e-7 : 1e-13);
      }
      EXPECT_LT(error_norms(flow.system.flow(flow.solution).pressure, pressure).l2, 0.08);
    }
  }
}

TEST(ParallelParts, AnInnerWallSplitsADiscontinuousPressure) {
  StokesProblem problem{.boundary = {.dirichlet = {{"plate", Function::parse("0, x*(1-x)")}}},
                        .velocity_element = Element("cr")};
  const MeshHierarchy meshes{square_with_plate(4, 0, 1), 2};
  EXPECT_THAT([&] { StokesSystem(meshes, problem); },
              ThrowsMessage<InputError>(HasSubstr("no outlet")));
  problem.boundary = {.dirichlet = {{"plate", 0.0}, {"top", Function::parse("x*(1-x), 0")}},
                      .neumann = {{"bottom", Function::parse("0, 7")}}};
  const SolvedStokes flow(meshes, problem);
  EXPECT_NEAR(integrals(flow.system.flow(flow.solution).pressure).at(0), 3.5, 1e-7);
}

}  // namespace
}  // namespace terrace::test
