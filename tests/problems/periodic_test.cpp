#include <gmock/gmock.h>

#include <cmath>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mesh/entities.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/stokes.hpp"
#include "terrace/adapt.hpp"

namespace terrace {
namespace {

/// The unit box with shuffled numbering, and its vertices moved within it in a periodic way.
Mesh wavy_box(CellType type, int cells) {
  MeshArrays arrays = test::box_arrays(type, cells);
  test::shuffle(arrays, 5);
  for (Point& x : arrays.vertices) {
    const double wave = 0.03 * std::cos(2 * M_PI * (x[0] + x[1] + x[2]) + 1);
    for (double& coordinate : x) coordinate += wave * 4 * coordinate * (1 - coordinate);
  }
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

Mesh torus_of(Mesh mesh) {
  mesh = mesh.joined("left", "right");
  if (mesh.dimension() > 1) mesh = mesh.joined("top", "bottom");
  return mesh.dimension() > 2 ? mesh.joined("front", "back") : mesh;
}

/// Vertices less edges plus faces less cells, which is zero on a torus.
GlobalIndex euler_characteristic(const Mesh& mesh) {
  GlobalIndex sum = 0;
  for (int d = 0; d <= mesh.dimension(); ++d) {
    sum += (d % 2 == 0 ? 1 : -1) * Entities(mesh.data(), d).owned_count();
  }
  return global_sum(mesh.comm(), sum);
}

/// Whether every facet has a cell on each side.
bool is_closed(const Mesh& mesh) {
  const Entities facets(mesh.data(), mesh.dimension() - 1);
  GlobalIndex excess = -2 * facets.owned_count();
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    excess += std::ssize(mesh.data().reference(cell).facets());
  }
  return global_sum(mesh.comm(), excess) == 0 && mesh.summary().boundary_facets == 0;
}

/// A wave without any symmetry about the seams.
PoissonProblem periodic_wave(int dimension, const std::string& element, Function& exact) {
  const std::string u = std::array{"sin(2*pi*x+1)", "sin(2*pi*x+1)*sin(2*pi*y+2)",
                                   "sin(2*pi*x+1)*sin(2*pi*y+2)*sin(2*pi*z+3)"}[dimension - 1];
  exact = Function::parse(u);
  return {.source = Function::parse(text(4 * dimension, "*pi^2*", u)), .element = Element(element)};
}

TEST(ParallelPeriodic, BoxesOfAnyWidthBecomeTori) {
  using enum CellType;
  for (const CellType type : {interval, triangle, quadrilateral, tetrahedron, hexahedron, prism}) {
    for (const int cells : {1, 2, 3}) {
      SCOPED_TRACE(text(reference_cell(type).name, " ", cells));
      const Mesh coarse = torus_of(wavy_box(type, cells));
      for (const Mesh& mesh : {coarse, coarse.refined()}) {
        EXPECT_EQ(euler_characteristic(mesh), 0);
        EXPECT_TRUE(is_closed(mesh));
        EXPECT_NEAR(mesh.summary().measure, 1, 1e-12);
      }
      EXPECT_EQ(coarse.refined(2).summary().vertices, std::pow(4 * cells, coarse.dimension()));
    }
  }
}

TEST(ParallelPeriodic, ThreePairsOfAHexagonShareTwoPeriods) {
  MeshArrays arrays{.vertices = {Point{}}};
  for (int side = 0; side < 6; ++side) {
    arrays.vertices.push_back({std::cos(side * M_PI / 3), std::sin(side * M_PI / 3), 0});
    arrays.cell_types.push_back(CellType::triangle);
    arrays.cell_vertices.insert(arrays.cell_vertices.end(), {0, 1 + side, 1 + (side + 1) % 6});
    arrays.facet_groups.push_back({side, "", {{1 + side, 1 + (side + 1) % 6, -1, -1}}});
  }
  arrays = Mesh::distribute(PETSC_COMM_SELF, arrays).refined().local_arrays();
  const Mesh mesh =
      Mesh::distribute(PETSC_COMM_WORLD, arrays).joined("0", "3").joined("1", "4").joined("5", "2");
  EXPECT_EQ(mesh.summary().vertices, 12);
  EXPECT_EQ(euler_characteristic(mesh.refined(2)), 0);
  EXPECT_TRUE(is_closed(mesh.refined(2)));
}

TEST(ParallelPeriodic, RefusesSidesThatDoNotMatch) {
  MeshArrays arrays = test::box_arrays(CellType::triangle, 3);
  for (Point& x : arrays.vertices) x[1] += 0.1 * x[0] * x[1] * (1 - x[1]);
  const Mesh mesh = Mesh::distribute(PETSC_COMM_WORLD, arrays);
  const auto refused = testing::ThrowsMessage<InputError>(testing::HasSubstr("by a translation"));
  for (const char* other : {"left", "right", "top"}) {
    EXPECT_THAT([&] { return mesh.joined("left", other); }, refused);
  }
  EXPECT_THAT([&] { return mesh.joined("top", "bottom").joined("bottom", "top"); }, refused);
}

TEST(ParallelPeriodic, EveryElementConvergesAtItsOrderOnBothKernels) {
  using enum CellType;
  struct Case {
    CellType type;
    int cells;
    std::string element;
    int degree;
  };
  for (const auto& [type, cells, element, degree] : std::vector<Case>{{triangle, 1, "p1", 1},
                                                                      {triangle, 2, "p3", 3},
                                                                      {triangle, 2, "cr", 1},
                                                                      {triangle, 2, "dg2", 2},
                                                                      {triangle, 2, "hermite", 3},
                                                                      {quadrilateral, 1, "q3", 3},
                                                                      {tetrahedron, 2, "p1", 1},
                                                                      {tetrahedron, 1, "p3", 3},
                                                                      {hexahedron, 1, "q2", 2}}) {
    SCOPED_TRACE(text(reference_cell(type).name, " ", element));
    const Mesh mesh = torus_of(wavy_box(type, cells));
    Function exact;
    const PoissonProblem problem = periodic_wave(mesh.dimension(), element, exact);
    const int level = (mesh.dimension() == 2 ? 4 : degree == 1 ? 3 : 2) - (cells - 1);
    const test::SolvedPoisson coarse({mesh, level}, problem);
    const test::SolvedPoisson assembled({mesh, level}, problem, test::both_kernels[1]);
    const test::SolvedPoisson fine({mesh, level + 1}, problem);
    EXPECT_NEAR(assembled.errors(exact).l2 / coarse.errors(exact).l2, 1, 1e-3);
    EXPECT_GT(std::log2(coarse.errors(exact).l2 / fine.errors(exact).l2), degree + 0.6);
    EXPECT_TRUE(fine.report.converged);
    EXPECT_LE(fine.report.iterations, std::max(coarse.report.iterations + 3, 12));
  }
}

TEST(ParallelPeriodic, IterationsStayFlatUnderAnUnrefinedMesh) {
  const PoissonProblem problem{.source = Function::parse("sin(2*pi*x+1) + sin(14*pi*y)")};
  for (const int cells : {50, 150}) {
    const Mesh mesh = torus_of(wavy_box(CellType::triangle, cells));
    const SolveReport report = test::SolvedPoisson({mesh}, problem).report;
    EXPECT_TRUE(report.converged);
    EXPECT_LE(report.iterations, 12) << cells;
  }
}

TEST(ParallelPeriodic, LocalRefinementCrossesTheSeams) {
  for (const CellType type : {CellType::triangle, CellType::tetrahedron}) {
    for (const int cells : {1, 3}) {
      Mesh mesh = torus_of(wavy_box(type, cells));
      for (int step = 0; step < 3; ++step) {
        std::vector<int> marked;
        for (int cell = 0; cell < mesh.local_cells(); ++cell) {
          for (const int vertex : mesh.data().vertices_of(cell)) {
            if (norm(mesh.data().vertices[vertex] - Point{1, 0, 0}) < 1e-9) marked.push_back(cell);
          }
        }
        mesh = refine(mesh, marked);
        EXPECT_TRUE(is_closed(mesh)) << cells << " " << step;
        EXPECT_EQ(euler_characteristic(mesh), 0);
      }
    }
  }
}

TEST(ParallelPeriodic, TheEstimatorSeesNoBoundaryAtASeam) {
  // The second wave is the first, moved by one cell.
  const Mesh mesh = torus_of(Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 4));
  std::vector<AdaptiveStep> results;
  for (const char* x : {"x", "(x-0.25)"}) {
    const Function source = Function::parse(text("exp(4*sin(2*pi*", x, "+1)+4*cos(2*pi*y+0.3))"));
    results.push_back(solve_adaptively({mesh}, {.source = source, .reaction = {1.0}}, 5));
    EXPECT_LE(results.back().report.iterations, 10);
  }
  EXPECT_EQ(results[0].report.unknowns, results[1].report.unknowns);
  EXPECT_NEAR(results[0].estimate / results[1].estimate, 1, 1e-3);
}

TEST(ParallelPeriodic, ABodyForceDrivesPoiseuilleFlow) {
  const Mesh mesh = wavy_box(CellType::triangle, 2).joined("left", "right");
  for (const char* kernel : test::both_kernels) {
    const test::ScopedOptions options(kernel);
    const test::SolvedStokes flow({mesh, 2}, {.source = Function::parse("2, -5")});
    EXPECT_LT(flow.system.velocity_error(flow.solution, Function::parse("y*(1-y), 0")).l2, 1e-7);
    EXPECT_LT(flow.system.pressure_error(flow.solution, Function::parse("-5*y")), 1e-6);
  }
}

}  // namespace
}  // namespace terrace
