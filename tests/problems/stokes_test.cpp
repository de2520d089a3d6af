#include "terrace/stokes.hpp"

#include <gmock/gmock.h>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/ghosted_vector.hpp"
#include "forms/integrals.hpp"
#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/stokes.hpp"
#include "terrace/io.hpp"

namespace terrace::test {
namespace {

using enum CellType;
using testing::HasSubstr;
using testing::ThrowsMessage;

using Solved = SolvedStokes;

Mesh box(CellType type, int cells) { return Mesh::box(PETSC_COMM_WORLD, type, cells); }

StokesProblem cavity(int dimension, const char* velocity, const char* pressure) {
  return {
      .boundary = {.dirichlet = {{"top", Function::parse(dimension == 2 ? "1, 0" : "1, 0, 0")}}},
      .velocity_element = Element(velocity),
      .pressure_element = Element(pressure)};
}

/// The unit square's mesh with its axes stretched.
Mesh rectangle(CellType type, int cells, double width, double height) {
  MeshArrays arrays = box_arrays(type, cells);
  for (Point& vertex : arrays.vertices) vertex = {width * vertex[0], height * vertex[1], 0};
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(arrays));
}

struct Pair {
  CellType cell;
  const char* velocity;
  const char* pressure;
  int order;  ///< Of the velocity's gradient, and of the pressure.

  [[nodiscard]] int dimension() const { return reference_cell(cell).dimension; }
};

class StokesPairs : public testing::TestWithParam<Pair> {};

TEST_P(StokesPairs, ConvergeAtTheirOrderInFewIterations) {
  const Pair pair = GetParam();
  const bool plane = pair.dimension() == 2;
  const Function velocity =
      Function::parse(plane ? "sin(x)*cos(y), -cos(x)*sin(y)" : "sin(y+z), sin(z-x), cos(x+y)");
  const Function pressure = Function::parse("exp(x) + y^4");
  StokesProblem problem = cavity(pair.dimension(), pair.velocity, pair.pressure);
  problem.boundary = {.rest = velocity};
  problem.source = Function::parse(plane ? "2*sin(x)*cos(y) + exp(x), -2*cos(x)*sin(y) + 4*y^3"
                                         : "2*sin(y+z) + exp(x), 2*sin(z-x) + 4*y^3, 2*cos(x+y)");
  const ScopedOptions options("-ksp_rtol 1e-11");
  const Mesh mesh = distorted_box(pair.cell, plane ? 4 : 2);
  const Solved coarse({mesh, 1}, problem);
  const Solved fine({mesh, 2}, problem);
  const ErrorNorms before = coarse.system.velocity_error(coarse.solution, velocity);
  const ErrorNorms after = fine.system.velocity_error(fine.solution, velocity);
  EXPECT_GT(std::log2(before.l2 / after.l2), pair.order + 0.6);
  EXPECT_GT(std::log2(before.h1 / after.h1), pair.order - 0.25);
  EXPECT_GT(std::log2(coarse.system.pressure_error(coarse.solution, pressure) /
                      fine.system.pressure_error(fine.solution, pressure)),
            pair.order - 0.25);
  EXPECT_LE(fine.report.iterations, 25);
}

INSTANTIATE_TEST_SUITE_P(
    All, StokesPairs,
    testing::Values(Pair{triangle, "p2", "p1", 2}, Pair{triangle, "p3", "p2", 3},
                    Pair{triangle, "cr", "dg0", 1}, Pair{quadrilateral, "q2", "q1", 2},
                    Pair{quadrilateral, "q2", "dg1", 2},
                    Pair{quadrilateral, "rannacher_turek", "dg0", 1},
                    Pair{tetrahedron, "p2", "p1", 2}, Pair{tetrahedron, "cr", "dg0", 1},
                    Pair{hexahedron, "q2", "q1", 2}, Pair{hexahedron, "q2", "dg1", 2},
                    Pair{hexahedron, "rannacher_turek", "dg0", 1}),
    [](const auto& info) {
      return text(reference_cell(info.param.cell).name, "_", info.param.velocity, "_",
                  info.param.pressure);
    });

TEST(ParallelStokes, PoiseuilleFlowIsExactWithItsFluxesAndForces) {
  const Function profile = Function::parse("y*(1-y), 0");
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-ksp_rtol 1e-12 -pc_terrace_kernel ", kernel));
    const Solved flow(
        {distorted_box(triangle, 3), 2},
        {.viscosity = {3.0},
         .boundary = {.dirichlet = {{"left", profile}}, .neumann = {{"right", 0.0}}}});
    EXPECT_LT(flow.system.velocity_error(flow.solution, profile).h1, 1e-9);
    EXPECT_LT(flow.system.pressure_error(flow.solution, Function::parse("6*(1-x)")), 1e-8);
    EXPECT_LT(error_norms(flow.system.flow(flow.solution).velocity, profile).l2, 1e-9);
    const std::vector<BoundaryLoad> loads = flow.system.boundary_loads(flow.solution);
    ASSERT_EQ(loads.size(), 4);
    for (const auto& [group, flux, force] : loads) {
      EXPECT_NEAR(flux,
                  group == "left"    ? -1.0 / 6
                  : group == "right" ? 1.0 / 6
                                     : 0,
                  1e-10)
          << group;
      EXPECT_NEAR(force[0], group == "left" ? -6 : group == "right" ? 0 : 3, 1e-7) << group;
    }
  }
}

TEST(ParallelStokes, MatrixFreeLevelsSolveTheAssembledSystem) {
  for (const CellType type : {triangle, quadrilateral, tetrahedron}) {
    const Mesh mesh = distorted_box(type, 2);
    StokesProblem problem = cavity(mesh.dimension(), type == quadrilateral ? "q2" : "p2",
                                   type == quadrilateral ? "q1" : "p1");
    problem.viscosity = {Function::parse("1 + x*y"), {{"west", 30.0}}};
    const Solved fast({mesh, 1}, problem);
    const ScopedOptions options("-pc_terrace_kernel assembled");
    const Solved plain({mesh, 1}, problem);
    EXPECT_TRUE(fast.report.hierarchy.matrix_free);
    EXPECT_FALSE(plain.report.hierarchy.matrix_free);
    EXPECT_NEAR(fast.report.energy / plain.report.energy, 1, 1e-7) << reference_cell(type).name;
  }
}

/// The same cells, with their vertices listed from other corners.
Mesh turned_box(CellType type, int cells) {
  MeshArrays arrays = box_arrays(type, cells);
  const int corners = reference_cell(type).vertex_count();
  for (int face = 0; face < arrays.cell_vertices.size() / 4; ++face) {
    const auto first = arrays.cell_vertices.begin() + 4L * face;
    std::rotate(first, first + 4 * face / corners % 4, first + 4);
  }
  return Mesh::distribute(PETSC_COMM_WORLD, std::move(arrays));
}

TEST(ParallelStokes, DiscontinuousPressuresRunWithoutAMatrix) {
  const Mesh curved = read_mesh(PETSC_COMM_WORLD, TERRACE_SOURCE_DIR "/solvers/data/channel.msh");
  for (const auto& [mesh, velocity, pressure] :
       {std::tuple(distorted_box(triangle, 3), "cr", "dg0"),
        {curved, "cr", "dg0"},
        {distorted_box(tetrahedron, 2), "cr", "dg0"},
        {distorted_box(triangle, 3), "p2", "dg0"},
        {turned_box(quadrilateral, 3), "rannacher_turek", "dg0"},
        {turned_box(hexahedron, 2), "rannacher_turek", "dg0"},
        {turned_box(quadrilateral, 3), "q2", "dg1"},
        {turned_box(quadrilateral, 3), "q3", "dg2"},
        {turned_box(hexahedron, 2), "q2", "dg1"},
        {distorted_box(quadrilateral, 3), "q2", "dg0"}}) {
    SCOPED_TRACE(text(velocity, "-", pressure, " in ", mesh.dimension(), " dimensions"));
    const bool plane = mesh.dimension() == 2;
    const StokesProblem problem{.source = Function::parse(plane ? "y*y, sin(x)" : "y*y, sin(x), z"),
                                .boundary = {.rest = Function::parse(plane ? "y, 1" : "y, 1, x")},
                                .velocity_element = Element(velocity),
                                .pressure_element = Element(pressure)};
    const ScopedOptions tight("-ksp_rtol 1e-11");
    const Solved fast({mesh, 1}, problem);
    const ScopedOptions options("-pc_terrace_kernel assembled");
    const Solved plain({mesh, 1}, problem);
    EXPECT_TRUE(fast.report.hierarchy.matrix_free);
    EXPECT_LE(fast.report.iterations, 16);
    EXPECT_NEAR(fast.report.energy / plain.report.energy, 1, 1e-7);
    const Function weight = Function::parse("x + y*y");
    EXPECT_NEAR(error_norms(fast.system.flow(fast.solution).pressure, weight).l2,
                error_norms(plain.system.flow(plain.solution).pressure, weight).l2, 1e-6);
  }
}

TEST(ParallelStokes, EverySmootherAndCycleSolvesTheCavity) {
  for (const auto& [velocity, pressure] : {std::pair("p2", "p1"), std::pair("cr", "dg0")}) {
    const Solved direct({box(triangle, 16)}, cavity(2, velocity, pressure));
    for (const auto& [choice, most] :
         {std::pair("smoother uzawa", 15), std::pair("smoother braess_sarazin", 18),
          std::pair("smoother vanka", 15), std::pair("cycle f", 15), std::pair("cycle w", 15),
          std::pair("galerkin false", 15), std::pair("smoother chebyshev", 60)}) {
      const ScopedOptions options(text("-pc_terrace_coarse_size 100 -pc_terrace_", choice));
      const Solved flow({box(triangle, 2), 3}, cavity(2, velocity, pressure));
      EXPECT_LE(flow.report.iterations, most) << velocity << " " << choice;
      EXPECT_NEAR(flow.report.energy / direct.report.energy, 1, 1e-6) << velocity << " " << choice;
    }
  }
}

TEST(Stokes, IterationsStayFlatUnderRefinement) {
  for (const auto& [velocity, pressure] : {std::pair("p2", "p1"), std::pair("cr", "dg0")}) {
    const int coarse =
        Solved({box(triangle, 4), 3}, cavity(2, velocity, pressure)).report.iterations;
    EXPECT_LE(Solved({box(triangle, 4), 5}, cavity(2, velocity, pressure)).report.iterations,
              coarse + 2);
  }
}

TEST(ParallelStokes, SolvesOnStretchedCellsAndAcrossAViscosityJump) {
  for (const bool smoothed : {false, true}) {
    const ScopedOptions options(smoothed ? "-pc_terrace_coarse_size 1000" : "");
    const SolveReport report =
        Solved({rectangle(quadrilateral, 6, 50, 1), 2}, cavity(2, "q2", "q1")).report;
    EXPECT_EQ(report.hierarchy.unknowns.size() > 1, smoothed);
    EXPECT_LE(report.iterations, smoothed ? 30 : 5);
  }
  StokesProblem problem = cavity(2, "p2", "p1");
  problem.viscosity.groups = {{"west", 1e4}};
  for (const bool symmetric : {false, true}) {
    problem.symmetric_gradient = symmetric;
    EXPECT_LE(Solved({distorted_box(triangle, 4), 3}, problem).report.iterations, 30);
  }
}

TEST(ParallelStokes, StaysStableOnMildlyStretchedCells) {
  for (const double stretch : {2.0, 3.0, 5.0, 11.0}) {
    for (const auto& [cell, velocity, pressure] :
         {std::tuple(quadrilateral, "q2", "q1"), std::tuple(triangle, "p2", "p1")}) {
      for (const char* kernel : {"matrix_free", "assembled"}) {
        const ScopedOptions options(text("-ksp_max_it 25 -pc_terrace_kernel ", kernel));
        const Solved flow({rectangle(cell, 8, stretch, 1), 2}, cavity(2, velocity, pressure));
        EXPECT_TRUE(flow.report.converged) << stretch << velocity << kernel;
      }
    }
  }
}

TEST(ParallelStokes, ContinuesBelowASingleMeshWithCoverings) {
  for (const auto& [cell, cells, velocity, pressure] :
       {std::tuple(triangle, 40, "p2", "p1"), std::tuple(triangle, 40, "cr", "dg0"),
        std::tuple(tetrahedron, 8, "p2", "p1")}) {
    const Mesh mesh = distorted_box(cell, cells);
    const ScopedOptions options("-pc_terrace_coarse_size 1000");
    const SolveReport report = Solved({mesh}, cavity(mesh.dimension(), velocity, pressure)).report;
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.hierarchy.unknowns.front(), 1000) << velocity;
    EXPECT_LE(report.iterations, 16) << velocity;
  }
}

TEST(Stokes, UnitsDoNotMatter) {
  for (const char* kernel : {"matrix_free", "assembled"}) {
    const ScopedOptions options(text("-pc_terrace_kernel ", kernel));
    std::optional<int> iterations;
    for (const auto& [viscosity, length] :
         {std::pair(1.0, 1.0), std::pair(1e-6, 1e-6), std::pair(1e21, 1e6), std::pair(1e21, 1e-6),
          std::pair(1e-6, 1e6)}) {
      const Function profile = Function::parse(text("y/", length, "*(1-y/", length, "), 0"));
      const Solved flow({rectangle(triangle, 3, length, length), 3},
                        {.viscosity = {viscosity}, .boundary = {.rest = profile}});
      EXPECT_NEAR(flow.report.iterations, iterations.value_or(flow.report.iterations), 1);
      iterations = flow.report.iterations;
      EXPECT_LT(flow.system.velocity_error(flow.solution, profile).l2, 1e-7 * length);
      // The mean is zero without being asked for.
      const Function pressure =
          Function::parse(text(viscosity / length, "*(1 - 2*x/", length, ")"));
      EXPECT_LT(error_norms(flow.system.flow(flow.solution).pressure, pressure).l2,
                1e-5 * viscosity);
    }
  }
}

TEST(Stokes, TheSymmetricGradientLeavesARotationFreeOfStress) {
  const Function rotation = Function::parse("-y, x");
  const Solved flow({distorted_box(triangle, 3), 1},
                    {.boundary = {.dirichlet = {{"left", rotation}}, .rest_is_neumann = true},
                     .symmetric_gradient = true});
  EXPECT_LT(flow.system.velocity_error(flow.solution, rotation).h1, 1e-6);
}

TEST(ParallelStokes, ANonconformingVelocityLeavesNoCell) {
  const Solved flow({distorted_box(hexahedron, 2), 1},
                    {.boundary = {.rest = Function::parse("exp(3*y*z), sin(9*x), x*y")},
                     .velocity_element = Element("rannacher_turek")});
  const Field velocity = flow.system.flow(flow.solution).velocity;
  std::vector<GhostedVector> components;
  for (const Handle<Vec>& values : velocity.components)
    components.emplace_back(velocity.space, values);
  const MeshData& mesh = velocity.space.mesh().data();
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    double flux = 0;
    for (int facet = 0; facet < 6; ++facet) {
      const Point area = vector_area(mesh.geometry(cell), facet);
      for (int c = 0; c < 3; ++c)
        flux += area[c] * components[c].value(velocity.space.cell_unknowns(cell)[facet]);
    }
    EXPECT_NEAR(flux, 0, 1e-8);
  }
}

TEST(ParallelStokes, CorrectsTheFluxOfAnInterpolant) {
  for (const int refinements : {0, 1}) {
    const Solved flow({box(triangle, 3), refinements},
                      {.boundary = {.dirichlet = {{"left", Function::parse("pi/2*sin(pi*y), 0")},
                                                  {"right", Function::parse("6*y*(1-y), 0")}}}});
    double net = 0;
    for (const BoundaryLoad& load : flow.system.boundary_loads(flow.solution)) net += load.flux;
    EXPECT_NEAR(net, 0, 1e-13);
  }
}

TEST(ParallelStokes, RefusesWhatHasNoSolution) {
  const auto refuses = [](const StokesProblem& problem, const char* reason) {
    EXPECT_THAT(
        [&] {
          StokesSystem({box(triangle, 2), 1}, problem);
        },
        ThrowsMessage<InputError>(HasSubstr(reason)));
  };
  refuses({.boundary = {.dirichlet = {{"left", Function::parse("y*(1-y), 0")}}}}, "no outlet");
  refuses({.boundary = {.rest_is_neumann = true}}, "given nowhere");
  refuses({.source = 1.0}, "needs 2");
  refuses({.viscosity = {-1.0}}, "viscosity");
  refuses({.symmetric_gradient = true, .velocity_element = Element("cr")}, "Korn");
  for (const auto& [velocity, pressure] :
       {std::pair("p1", "p1"), std::pair("p1", "dg0"), std::pair("p2", "p2"),
        std::pair("p2", "dg1"), std::pair("cr", "p1")}) {
    refuses(cavity(2, velocity, pressure), "not inf-sup stable");
  }
}

}  // namespace
}  // namespace terrace::test
