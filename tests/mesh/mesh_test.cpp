#include <gtest/gtest.h>

#include <set>

#include "mesh/entities.hpp"
#include "mesh/partition.hpp"
#include "mesh/quadrature.hpp"
#include "support/meshes.hpp"

namespace terrace {
namespace {

using enum CellType;

std::vector<Mesh> unit_boxes() {
  std::vector<Mesh> meshes{test::mixed_square(4), test::pyramid_cube()};
  for (const CellType type : {interval, triangle, quadrilateral, tetrahedron, hexahedron, prism}) {
    meshes.push_back(test::distorted_box(type, 1));
    meshes.push_back(test::distorted_box(type, 4));
  }
  return meshes;
}

GlobalIndex euler_characteristic(const MeshData& mesh) {
  GlobalIndex sum = 0;
  for (int d = 0; d <= mesh.dimension; ++d) {
    sum += (d % 2 == 0 ? 1 : -1) * Entities(mesh, d).owned_count();
  }
  return global_sum(mesh.comm, sum);
}

std::string refusal(const MeshArrays& arrays) {
  try {
    static_cast<void>(Mesh::distribute(PETSC_COMM_WORLD, arrays));
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

TEST(ParallelMesh, BoxHasItsCounts) {
  const MeshSummary cube = Mesh::box(PETSC_COMM_WORLD, tetrahedron, 3).refined().summary();
  EXPECT_EQ(cube.cells, 6 * 6 * 6 * 6);
  EXPECT_EQ(cube.vertices, 7 * 7 * 7);
  EXPECT_EQ(cube.boundary_facets, 6 * 72);
  ASSERT_EQ(cube.groups.size(), 6);
  for (const GroupSummary& side : cube.groups) EXPECT_EQ(side.size, 72);
}

TEST(ParallelMesh, IsMadeAgainFromItsLocalArrays) {
  std::vector<Mesh> meshes = unit_boxes();
  MeshArrays curved{{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}}, {triangle}, {0, 1, 2}};
  curved.second_order_nodes = {{0.5, 0, 0}, {0.7, 0.7, 0}, {0, 0.5, 0}};
  meshes.push_back(Mesh::distribute(PETSC_COMM_WORLD, curved).refined());
  for (const Mesh& mesh : meshes) {
    const Mesh again = Mesh::from_parts(PETSC_COMM_WORLD, mesh.local_arrays());
    ASSERT_EQ(again.local_cells(), mesh.local_cells());
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      EXPECT_TRUE(std::ranges::equal(again.data().geometry(cell).nodes(),
                                     mesh.data().geometry(cell).nodes()));
    }
    const MeshSummary before = mesh.summary();
    const MeshSummary after = again.summary();
    EXPECT_EQ(after.vertices, before.vertices);
    EXPECT_EQ(after.boundary_facets, before.boundary_facets);
    ASSERT_EQ(after.groups.size(), before.groups.size());
    for (std::size_t g = 0; g < before.groups.size(); ++g) {
      EXPECT_EQ(after.groups[g].name, before.groups[g].name);
      EXPECT_EQ(after.groups[g].size, before.groups[g].size);
    }
  }
}

TEST(ParallelMesh, RefinementIsConformingAndKeepsMeasureAndGroups) {
  for (const Mesh& coarse : unit_boxes()) {
    const Mesh fine = coarse.refined(2);
    const MeshData& mesh = fine.data();
    EXPECT_EQ(euler_characteristic(mesh), 1);
    EXPECT_NEAR(fine.summary().measure, 1, 1e-12);
    EXPECT_EQ(fine.summary().boundary_facets,
              coarse.summary().boundary_facets << 2 * (mesh.dimension - 1));
    for (const auto [cell, facet] : mesh.group(mesh.dimension - 1, "right").facets) {
      for (const int i : mesh.reference(cell).facets()[facet].vertices) {
        EXPECT_NEAR(mesh.geometry(cell).vertex(i)[0], 1, 1e-14);
      }
    }
    const auto west = [](const MeshData& part) {
      double sum = 0;
      for (const int cell : part.group(part.dimension, "10").cells) {
        sum += part.geometry(cell).measure();
      }
      return global_sum(part.comm, sum);
    };
    EXPECT_NEAR(west(mesh), west(coarse.data()), 1e-12);
  }
}

TEST(ParallelMesh, ChildrenLieWhereTheirPlacementsSay) {
  for (const Mesh& coarse : unit_boxes()) {
    const Mesh fine = coarse.refined();
    const Nesting& nesting = fine.data().nesting.value();
    for (int cell = 0; cell < fine.local_cells(); ++cell) {
      const CellGeometry child = fine.data().geometry(cell);
      const CellGeometry parent = coarse.data().geometry(nesting.parent_cells[cell]);
      const AffineMap& placement = nesting.placements[nesting.cell_placements[cell]];
      const Point point = child.reference().centre();
      EXPECT_LT(norm(child.map(point) - parent.map(placement(point))), 1e-13);
    }
  }
}

TEST(Mesh, RefinedTetrahedraHaveThreeShapesAtMost) {
  const MeshArrays arrays{
      {{0, 0, 0}, {1, 0.1, 0}, {0.3, 0.8, 0.1}, {0.4, 0.2, 1.3}}, {tetrahedron}, {0, 1, 2, 3}};
  const Mesh fine = Mesh::distribute(PETSC_COMM_SELF, arrays).refined(4);
  std::set<std::multiset<long>> shapes;
  for (int cell = 0; cell < fine.local_cells(); ++cell) {
    const CellGeometry geometry = fine.data().geometry(cell);
    std::multiset<long> lengths;
    for (const SubEntity& edge : geometry.reference().entities[1]) {
      lengths.insert(std::lround(
          1e6 * norm(geometry.vertex(edge.vertices[0]) - geometry.vertex(edge.vertices[1]))));
    }
    shapes.insert(lengths);
  }
  EXPECT_LE(shapes.size(), 3);
}

TEST(ParallelMesh, PartitionIsBalanced) {
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, tetrahedron, 6);
  EXPECT_LE(mesh.local_cells(), 1.04 * 1296 / rank_count(mesh.comm()));
}

TEST(ParallelMesh, OneCellIsSharedOutBeforeItIsRefined) {
  int refinements = 5;
  const Mesh start =
      balanced_for_refinement(Mesh::box(PETSC_COMM_WORLD, quadrilateral, 1), refinements);
  const Mesh fine = start.refined(refinements);
  EXPECT_LE(fine.local_cells(), 1.04 * 1024 / rank_count(fine.comm()));
  EXPECT_EQ(fine.summary().vertices, 33 * 33);
  EXPECT_EQ(fine.summary().groups[0].size, 32);
}

TEST(ParallelMesh, PartsJoinAtTheirVertexNumbers) {
  const int rank = rank_of(PETSC_COMM_WORLD);
  const double x = rank;
  MeshArrays part{
      {{x, 0, 0}, {x + 1, 0, 0}, {x + 1, 1, 0}, {x, 1, 0}}, {quadrilateral}, {0, 1, 2, 3}};
  part.vertex_numbers = {2L * rank, 2L * rank + 2, 2L * rank + 3, 2L * rank + 1};
  const MeshSummary strip = Mesh::from_parts(PETSC_COMM_WORLD, part).summary();
  EXPECT_EQ(strip.vertices, 2 * strip.cells + 2);
  EXPECT_EQ(strip.boundary_facets, 2 * strip.cells + 2);
}

TEST(ParallelMesh, BadCellsAreRefusedWithTheCause) {
  const std::vector<Point> points{{0, 0, 0}, {1, 0, 0}, {0, 1, 0},
                                  {1, 1, 0}, {2, 0, 0}, {0, -1, 0}};
  const auto expect = [](const MeshArrays& arrays, const char* cause) {
    EXPECT_NE(refusal(arrays).find(cause), std::string::npos) << refusal(arrays);
  };
  expect({points, {}, {}}, "no cells");
  expect({points, {triangle}, {0, 1, 9}}, "vertex 9");
  expect({points, {triangle}, {0, 1, 4}}, "flat");
  expect({points, {triangle, triangle}, {0, 1, 2, 0, 1, 3}}, "tangled");
  expect({points, {quadrilateral}, {0, 4, 2, 3}}, "tangled");
  expect({points, {triangle, triangle, triangle}, {0, 1, 2, 0, 1, 5, 0, 1, 3}}, "shared by 3");
  expect({{{0, 0, 0}, {1, 0, 0}, {0, NAN, 0}}, {triangle}, {0, 1, 2}}, "nan");
  EXPECT_THROW(static_cast<void>(Mesh::box(PETSC_COMM_WORLD, hexahedron, 2).refined(30)),
               InputError);
}

TEST(Quadrature, IntegratesMonomialsOfItsDegree) {
  for (const CellType type : {interval, triangle, tetrahedron}) {
    const int dimension = reference_cell(type).dimension;
    for (int degree = 0; degree <= 30; ++degree) {
      const Quadrature& rule = quadrature(type, degree);
      double sum = 0;
      for (int q = 0; q < rule.size(); ++q) {
        EXPECT_GT(rule.weights[q], 0);
        sum += rule.weights[q] * std::pow(rule.points[q][dimension - 1], degree);
      }
      EXPECT_NEAR(sum * std::tgamma(degree + dimension + 1) / std::tgamma(degree + 1), 1, 1e-12);
    }
  }
}

TEST(Quadrature, FacetRulesObeyTheDivergenceTheorem) {
  for (const CellType type :
       {interval, triangle, quadrilateral, tetrahedron, hexahedron, prism, pyramid}) {
    const ReferenceCell& cell = reference_cell(type);
    double flux = 0;
    for (int facet = 0; facet < cell.facets().size(); ++facet) {
      const Quadrature& rule = facet_quadrature(type, facet, 2);
      for (int q = 0; q < rule.size(); ++q) {
        flux += rule.weights[q] * dot(rule.points[q] + Point{1, 2, 3}, facet_normal(type, facet));
      }
    }
    EXPECT_NEAR(flux, cell.dimension * cell.measure, 1e-13);
  }
}

}  // namespace
}  // namespace terrace
