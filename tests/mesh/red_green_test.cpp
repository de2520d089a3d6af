#include <gtest/gtest.h>

#include "mesh/entities.hpp"
#include "mesh/simplex.hpp"
#include "support/corners.hpp"
#include "support/meshes.hpp"
#include "terrace/adapt.hpp"

namespace terrace {
namespace {

/// Marks that depend on a cell's place alone, and not on the partition.
Mesh refined_at_random(const Mesh& mesh, int step) {
  std::vector<int> marked;
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    const Point centre = mesh.data().geometry(cell).centre();
    if (std::sin(dot(centre, {913.7, 577.3, 311.9}) + step) > 0.99 || norm(centre) < 0.3) {
      marked.push_back(cell);
    }
  }
  return refine(mesh, marked);
}

/// Each facet has two cells, unless it is listed as on the boundary.
void expect_conforming(const MeshData& mesh) {
  const Entities facets(mesh, mesh.dimension - 1);
  std::vector<int> sides(facets.size());
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (int i = 0; i <= mesh.dimension; ++i) ++sides[facets.of(cell, i)];
  }
  for (const CellFacet facet : mesh.boundary) ++sides[facets.of(facet)];
  facets.combine(sides, std::plus<>());
  EXPECT_EQ(std::ranges::count(sides, 2), sides.size());
}

void expect_one_level_across_vertices(const Mesh& mesh) {
  const std::vector<int> levels = refinement_levels(mesh);
  const Entities vertices(mesh.data(), 0);
  std::vector<int> finest(vertices.size());
  for (int cell = 0; cell < levels.size(); ++cell) {
    for (const int v : mesh.data().vertices_of(cell)) finest[v] = std::max(finest[v], levels[cell]);
  }
  vertices.take_largest(finest);
  int jump = 0;
  for (int cell = 0; cell < levels.size(); ++cell) {
    for (const int v : mesh.data().vertices_of(cell))
      jump = std::max(jump, finest[v] - levels[cell]);
  }
  EXPECT_LE(jump, 1);
}

/// The measure of each group, the cells or the facets.
std::vector<double> group_measures(const MeshData& mesh) {
  std::vector<double> measures;
  for (const Group& group : mesh.groups) {
    double sum = 0;
    for (const int cell : group.cells) sum += mesh.geometry(cell).measure();
    for (const CellFacet side : group.facets) {
      const auto corner = [&](int i) {
        return mesh.geometry(side.cell).vertex(
            mesh.reference(side.cell).facets()[side.facet].vertices[i]);
      };
      sum += mesh.dimension == 1   ? 1
             : mesh.dimension == 2 ? norm(corner(1) - corner(0))
                                   : norm(cross(corner(1) - corner(0), corner(2) - corner(0))) / 2;
    }
    measures.push_back(global_sum(mesh.comm, sum));
  }
  return measures;
}

double worst_shape(const MeshData& mesh) {
  double worst = 0;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellGeometry geometry = mesh.geometry(cell);
    worst = std::max(worst, std::pow(geometry.diameter(), mesh.dimension) / geometry.measure());
  }
  return global_max(mesh.comm, worst);
}

class ParallelRedGreen : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Dimensions, ParallelRedGreen, testing::Values(1, 2, 3));

TEST_P(ParallelRedGreen, ConformsIsGradedKeepsGroupsAndIgnoresThePartition) {
  const CellType type = simplex_type(GetParam());
  Mesh mesh = test::distorted_box(type, 3);
  Mesh alone = test::distorted_box(type, 3, 0.15, 1, PETSC_COMM_SELF);
  const std::vector<double> measures = group_measures(mesh.data());
  for (int step = 0; step < (GetParam() == 3 ? 3 : 6); ++step) {
    const GlobalIndex cells = mesh.summary().cells;
    mesh = refined_at_random(mesh, step);
    alone = refined_at_random(alone, step);
    expect_conforming(mesh.data());
    expect_one_level_across_vertices(mesh);
    EXPECT_GT(mesh.summary().cells, cells);
    EXPECT_EQ(mesh.summary().cells, alone.summary().cells);
    EXPECT_EQ(mesh.summary().vertices, alone.summary().vertices);
    EXPECT_NEAR(mesh.summary().measure, 1, 1e-12);
    const std::vector<double> now = group_measures(mesh.data());
    for (int g = 0; g < now.size(); ++g) EXPECT_NEAR(now[g], measures[g], 1e-12);
  }
}

TEST_P(ParallelRedGreen, StaysLocalBalancedAndShapelyTowardsACorner) {
  const Mesh first = test::refined_towards(test::distorted_box(simplex_type(GetParam()), 2), {}, 6);
  const Mesh second = test::refined_towards(first, {}, 6);
  const Mesh third = test::refined_towards(second, {}, 6);
  expect_conforming(third.data());
  expect_one_level_across_vertices(third);
  EXPECT_EQ(third.summary().cells - second.summary().cells,
            second.summary().cells - first.summary().cells);
  EXPECT_NEAR(worst_shape(third.data()), worst_shape(first.data()), 1e-6);
  EXPECT_LE(third.local_cells(), 1.1 * third.summary().cells / rank_count(third.comm()) + 4);
}

TEST(ParallelRedGreenInput, FollowsCurvedCells) {
  MeshArrays arrays{{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}}, {CellType::triangle}, {0, 1, 2}};
  arrays.second_order_nodes = {{0.5, 0, 0}, {0.7, 0.7, 0}, {0, 0.5, 0}};
  const Mesh mesh = Mesh::distribute(PETSC_COMM_WORLD, arrays);
  EXPECT_NEAR(test::refined_towards(mesh, {1, 0, 0}, 4).summary().measure, mesh.summary().measure,
              1e-13);
}

TEST(ParallelRedGreenInput, RefusesOtherCellsAndMarksOutOfRange) {
  EXPECT_THROW(static_cast<void>(refine(test::mixed_square(2), {})), InputError);
  const Mesh mesh = test::distorted_box(CellType::triangle, 2);
  EXPECT_THROW(static_cast<void>(refine(mesh, std::vector{mesh.local_cells()})), InputError);
}

}  // namespace
}  // namespace terrace
