#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "support/meshes.hpp"
#include "support/transfers.hpp"
#include "terrace/analysis.hpp"
#include "terrace/shapes.hpp"

namespace terrace {
namespace {

using enum CellType;

TEST(LebesgueConstants, AreThoseOfEquispacedNodes) {
  const auto check_all = [](CellType type, const std::string& stem,
                            const std::vector<std::pair<int, double>>& known) {
    const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, type, 1);
    for (const auto& [degree, constant] : known) {
      EXPECT_NEAR(lebesgue_constant(Space(mesh, Element(stem + std::to_string(degree)))), constant,
                  1e-3);
    }
  };
  check_all(interval, "p",
            {{1, 1},
             {2, 1.25},
             {3, 1.6311},
             {4, 2.2078},
             {5, 3.1063},
             {6, 4.5493},
             {8, 10.9456},
             {10, 29.9}});
  check_all(triangle, "p",
            {{1, 1}, {2, 1.6667}, {3, 2.2698}, {4, 3.4748}, {5, 5.4522}, {6, 8.7477}});
  check_all(tetrahedron, "p", {{1, 1}, {2, 2}, {3, 3.02}, {4, 4.8801}});
  check_all(hexahedron, "q", {{2, std::pow(1.25, 3)}});
}

TEST(ParallelOperatorNorms, AreThoseOfAKnownMatrixAndOfOrthogonalProjections) {
  const Space from(test::distorted_box(interval, 9), Element("p1"));
  const Space to(test::distorted_box(interval, 7, 0.3, 2), Element("p1"));
  const Handle<Mat> tripled = transfer_matrix(from, from);
  check(MatScale(tripled, 3));
  const auto known = operator_norms(from, from, {transfer_matrix(from, from), tripled});
  EXPECT_NEAR(known[1][1].l2, 3, 1e-9);
  EXPECT_NEAR(known[0][1].h1, 2, 1e-9);
  const auto norms = operator_norms(
      from, to, {transfer_matrix(from, to, {"l2"}), transfer_matrix(from, to, {"interpolation"})});
  for (const double norm : {norms[0][0].l2, norms[1][1].h1}) {
    EXPECT_LE(norm, 1 + 1e-12);
    EXPECT_GT(norm, 0.97);
  }
}

TEST(ParallelOperatorNorms, RankThePseudoProjectionNearestToTheOrthogonalOne) {
  const Space from(ball(PETSC_COMM_WORLD, 4), Element("p1"));
  const Space to(ball(PETSC_COMM_WORLD, 8), Element("p1"));
  const Handle<Mat> orthogonal =
      transfer_matrix(from, to, {.method = "l2", .extend_by_zero = true});
  const auto distance = [&](const char* method) {
    const Handle<Mat> other = transfer_matrix(from, to, {.method = method, .extend_by_zero = true});
    return operator_norms(from, to, {orthogonal, other})[0][1].h1;
  };
  const auto [near, far] = std::minmax({distance("clement2"), distance("interpolation")});
  EXPECT_LT(distance("pseudo_l2"), near);
  for (const char* method : {"lumped", "clement1", "clement0"}) EXPECT_GT(distance(method), far);
}

TEST(ParallelRoundMeshes, HaveTheirVolumesAndGroupsForAllTheirBoundary) {
  constexpr double pi = std::numbers::pi;
  for (const auto& [make, volume] :
       {std::pair{&ball, 4 * pi / 3}, {&cylinder, 2 * pi}, {&half_torus, 2 * pi * pi}}) {
    const Mesh mesh = make(PETSC_COMM_WORLD, 7);
    const MeshSummary summary = mesh.summary();
    EXPECT_NEAR(summary.measure, volume, 0.03 * volume);
    GlobalIndex facets = 0;
    for (const GroupSummary& group : summary.groups) facets += group.size;
    EXPECT_EQ(facets, summary.boundary_facets);
    EXPECT_NEAR(integrals(project(2.0, Space(mesh, Element("cr"))))[0], 2 * summary.measure, 1e-10);
  }
}

}  // namespace
}  // namespace terrace
