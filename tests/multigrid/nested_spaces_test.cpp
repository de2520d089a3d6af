// The table of a nested space against the general projection.
#include "multigrid/coarsening/nested_spaces.hpp"

#include <gtest/gtest.h>

#include "fem/space_data.hpp"
#include "mesh/point.hpp"
#include "support/simplex_system.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

Mesh shaken_mesh(int dimension) {
  return Mesh::distribute(PETSC_COMM_WORLD, test::shaken_box(dimension, dimension == 2 ? 4 : 2));
}

/// The same space with its rows in reverse, so that they lie on other ranks than their cells.
Space reversed(const Space& space) {
  std::vector<PetscInt> unknowns = space.data().unknowns;
  for (PetscInt& row : unknowns) row = row < 0 ? row : space.size() - 1 - row;
  return {space.mesh(), space.element(), unknowns, space.local_size()};
}

void expect_projection(const Space& coarse, const Space& fine) {
  const std::optional<SparseRows> found = embedding(coarse, fine);
  ASSERT_TRUE(found);
  const Handle<Mat> difference = level_matrix(coarse, fine, {});
  double norm = 0;
  check(MatAXPY(difference, -1, to_petsc(found.value()), DIFFERENT_NONZERO_PATTERN));
  check(MatNorm(difference, NORM_INFINITY, &norm));
  EXPECT_LT(norm, 1e-9) << coarse.element().name() << " in " << fine.element().name();
}

TEST(ParallelNestedSpaces, AnEmbeddingIsTheLocalProjection) {
  for (const int dimension : {2, 3}) {
    const Mesh parent = shaken_mesh(dimension);
    const Mesh child = parent.refined();
    for (const auto& [low, high] :
         {std::pair("p1", "p1"), {"p1", "p2"}, {"p2", "p3"}, {"p1", "cr"}}) {
      const Space coarse = constrained_space(parent, Element(low), parent.data().boundary);
      for (const Mesh& mesh : {parent, child}) {
        expect_projection(coarse, Space(mesh, Element(high)));
        expect_projection(coarse,
                          reversed(constrained_space(mesh, Element(high), mesh.data().boundary)));
      }
    }
  }
}

TEST(ParallelNestedSpaces, ASpaceThatIsNotHeldHasNoEmbedding) {
  const Mesh mesh = shaken_mesh(2);
  EXPECT_FALSE(embedding({mesh, Element("p2")}, {mesh.refined(), Element("p1")}));
  EXPECT_FALSE(embedding({mesh, Element("cr")}, {mesh.refined(), Element("cr")}));
  EXPECT_FALSE(embedding({mesh, Element("p1")}, {shaken_mesh(2).refined(), Element("p1")}));
}

TEST(ParallelNestedSpaces, VerticesLieWhereTheirNodesDo) {
  const Space space = reversed({shaken_mesh(3), Element("p1")});
  const std::vector<Point> found = vertex_positions(space).value();
  for (auto x = found.begin(); const Point& node : node_positions(space))
    EXPECT_LT(norm(*x++ - node), 1e-14);
  EXPECT_FALSE(vertex_positions({space.mesh(), Element("p2")}));
}

}  // namespace
}  // namespace terrace
