#include <gmock/gmock.h>

#include <cmath>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mesh/mesh_data.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "terrace/adapt.hpp"
#include "terrace/shapes.hpp"

namespace terrace {
namespace {

/// A quarter of the ring between the radii 1 and 2, with the height 1 in 3D. The cells thin out
/// towards the inner side by this power.
Mesh quarter_ring(CellType type, int cells, double grading = 1) {
  MeshArrays arrays = test::box_arrays(type, cells);
  test::shuffle(arrays, 3);
  for (Point& x : arrays.vertices) {
    const double radius = 1 + std::pow(x[0], grading);
    x = {radius * std::cos(x[1] * M_PI / 2), radius * std::sin(x[1] * M_PI / 2), x[2]};
  }
  return Mesh::distribute(PETSC_COMM_WORLD, arrays);
}

constexpr double ring_measure = 3 * M_PI / 4;

/// The groups `left` and `right` have the numbers 1 and 2, which are their radii.
Point onto_ring(const Point& x, int group) {
  const double factor = group == 1 || group == 2 ? group / std::hypot(x[0], x[1]) : 1;
  return {factor * x[0], factor * x[1], x[2]};
}

/// The largest distance of a vertex of the inner side from its circle.
double inner_deviation(const Mesh& mesh) {
  const MeshData& data = mesh.data();
  double largest = 0;
  for (const auto [cell, facet] : data.group(data.dimension - 1, "left").facets) {
    for (const int corner : data.reference(cell).facets()[facet].vertices) {
      const Point& x = data.vertices[data.vertices_of(cell)[corner]];
      largest = std::max(largest, std::abs(std::hypot(x[0], x[1]) - 1));
    }
  }
  return global_max(mesh.comm(), largest);
}

/// Building a mesh from arrays checks that no cell is flat or tangled.
void expect_unfolded(const Mesh& mesh) {
  EXPECT_NO_THROW(static_cast<void>(Mesh::from_parts(mesh.comm(), mesh.local_arrays())));
}

constexpr std::array ring_cells{CellType::triangle, CellType::quadrilateral, CellType::tetrahedron,
                                CellType::hexahedron, CellType::prism};

TEST(ParallelRoundBoundary, ASmoothBoundaryRecoversCirclesAndTheirRims) {
  for (const CellType type : ring_cells) {
    SCOPED_TRACE(reference_cell(type).name);
    const Mesh straight = quarter_ring(type, 3);
    EXPECT_GT(inner_deviation(straight.refined()), 0.03);
    const Mesh mesh = straight.with_smooth_boundary();
    EXPECT_LT(inner_deviation(mesh.refined()), 1e-4);
    EXPECT_NEAR(mesh.summary().measure, ring_measure, 1e-3);
    expect_unfolded(mesh.refined());
  }
}

TEST(ParallelRoundBoundary, ASmoothBoundaryDoesNotDependOnTheRanks) {
  for (const auto& [shape, volume] :
       {std::pair{&ball, 4 * M_PI / 3}, {&cylinder, 2 * M_PI}, {&half_torus, 2 * M_PI * M_PI}}) {
    const double alone = shape(PETSC_COMM_SELF, 4).with_smooth_boundary().summary().measure;
    EXPECT_NEAR(shape(PETSC_COMM_WORLD, 4).with_smooth_boundary().summary().measure, alone, 1e-11);
    const double straight = shape(PETSC_COMM_SELF, 4).summary().measure;
    EXPECT_LT(std::abs(alone - volume), 0.1 * std::abs(straight - volume));
  }
}

TEST(ParallelRoundBoundary, SharpEdgesAndFlatSidesStay) {
  EXPECT_FALSE(test::bracket().with_smooth_boundary(0).data().curved);
  EXPECT_FALSE(quarter_ring(CellType::hexahedron, 3).with_smooth_boundary(29).data().curved);
  for (const CellType type : ring_cells) {
    // The sides get a kink of 11 degrees.
    MeshArrays arrays = test::box_arrays(type, 6);
    for (Point& x : arrays.vertices) x[1] += 0.1 * std::abs(x[0] - 0.5);
    const Mesh mesh = Mesh::distribute(PETSC_COMM_WORLD, arrays);
    EXPECT_FALSE(mesh.with_smooth_boundary().data().curved) << reference_cell(type).name;
  }
}

TEST(ParallelRoundBoundary, BoundaryLayersBendWithTheWall) {
  for (const CellType type : ring_cells) {
    SCOPED_TRACE(reference_cell(type).name);
    const Mesh mesh = quarter_ring(type, 4, 5).with_smooth_boundary();
    expect_unfolded(mesh.refined());
    if (type != CellType::tetrahedron) {
      EXPECT_LT(inner_deviation(mesh.refined()), 1e-4);
    }
  }
}

TEST(ParallelRoundBoundary, AProjectionHoldsOnEveryLevel) {
  for (const CellType type : ring_cells) {
    SCOPED_TRACE(reference_cell(type).name);
    const Mesh mesh = quarter_ring(type, 2).with_boundary(onto_ring);
    EXPECT_LT(inner_deviation(mesh.refined(2)), 1e-14);
    const double error = mesh.refined().summary().measure - ring_measure;
    EXPECT_LT(std::abs(mesh.refined(2).summary().measure - ring_measure), std::abs(error) / 12);
  }
}

TEST(ParallelRoundBoundary, AProjectionHoldsUnderDeepLocalRefinement) {
  for (const CellType type : {CellType::triangle, CellType::tetrahedron}) {
    Mesh mesh = quarter_ring(type, 2).with_boundary(onto_ring);
    const Point target{std::cos(0.2), std::sin(0.2), type == CellType::triangle ? 0 : 0.3};
    for (int step = 0; step < (type == CellType::triangle ? 16 : 4); ++step) {
      std::vector<int> marked;
      for (int cell = 0; cell < mesh.local_cells(); ++cell) {
        const CellGeometry geometry = mesh.data().geometry(cell);
        if (norm(geometry.centre() - target) < 0.5 * geometry.diameter()) marked.push_back(cell);
      }
      mesh = refine(mesh, marked);
    }
    EXPECT_LT(inner_deviation(mesh), 1e-14);
    EXPECT_NEAR(mesh.summary().measure, ring_measure, 0.01);
    expect_unfolded(mesh);
  }
}

TEST(ParallelRoundBoundary, AProjectionThatFoldsACellSaysWhere) {
  EXPECT_THAT([] { return quarter_ring(CellType::triangle, 4, 5).with_boundary(onto_ring); },
              testing::ThrowsMessage<InputError>(testing::ContainsRegex("near \\(.*would fold")));
}

TEST(ParallelRoundBoundary, SolutionsConvergeToThoseOnTheTrueDomain) {
  const Function exact = Function::parse("log(x^2+y^2)/log(4)");
  const PoissonProblem problem{
      .source = 0.0,
      .boundary = {.dirichlet = {{"left", 0.0}, {"right", 1.0}}, .rest_is_neumann = true},
      .element = Element("p2")};
  const Mesh mesh = quarter_ring(CellType::triangle, 5).with_boundary(onto_ring);
  const auto error = [&](const Mesh& coarse, int level) {
    const char* options = "-pc_terrace_kernel matrix_free -ksp_rtol 1e-11";
    return test::SolvedPoisson({coarse, level}, problem, options).errors(exact).l2;
  };
  EXPECT_GT(std::log2(error(mesh, 3) / error(mesh, 4)), 2.8);
  const Mesh straight = quarter_ring(CellType::triangle, 5);
  EXPECT_LT(error(straight.with_smooth_boundary(), 3), error(straight, 3) / 100);
}

}  // namespace
}  // namespace terrace
