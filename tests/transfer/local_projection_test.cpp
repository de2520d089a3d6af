#include <gtest/gtest.h>

#include "fem/space_data.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "terrace/transfer.hpp"

namespace terrace {
namespace {

using test::distance;
using test::product;

class ParallelLocalProjection : public testing::TestWithParam<test::ElementCase> {
 protected:
  Element element{GetParam().element};
  Space space{test::distorted_box(GetParam().cell, 2), element};
  Handle<Vec> random = test::random_vector(PETSC_COMM_WORLD, space.local_size());
};
INSTANTIATE_TEST_SUITE_P(All, ParallelLocalProjection, testing::ValuesIn(test::scalar_elements()),
                         [](const auto& info) { return info.param.name(); });

TEST_P(ParallelLocalProjection, FixesItsSpaceForAnyWeights) {
  TransferOptions user;
  user.user_weights = [](int cell, int function) { return 1 + (7 * cell + 3 * function) % 11; };
  for (const TransferOptions& options : {TransferOptions{}, {"local", "arithmetic"}, user}) {
    EXPECT_LT(distance(product(transfer_matrix(space, space, options), random), random), 1e-10);
  }
}

TEST_P(ParallelLocalProjection, EmbedsNestedSpacesAndRestrictsThemBack) {
  if (element.family().continuity == Continuity::facet_means) GTEST_SKIP() << "not nested";
  const Space fine(space.mesh().refined(), element);
  const Handle<Vec> prolonged = product(transfer_matrix(space, fine), random);
  const double norm = error_norms({space, {random}}, 0.0).l2;
  EXPECT_NEAR(error_norms({fine, {prolonged}}, 0.0).l2, norm, 1e-6 * norm);
  EXPECT_LT(distance(product(transfer_matrix(fine, space), prolonged), random), 1e-9);
}

TEST_P(ParallelLocalProjection, MatrixAgreesWithTheProjectionOfTheFunction) {
  const Function linear = Function::parse("1 + 2*x - y + 3*z");
  const Space source(space.mesh(), lagrange_element(space.mesh(), 1));
  const Space target(space.mesh().refined(GetParam().cell < CellType::tetrahedron ? 2 : 0),
                     element);
  EXPECT_LT(
      distance(product(transfer_matrix(source, target), project(linear, source).components[0]),
               project(linear, target).components[0]),
      1e-10);
}

TEST(ParallelLocalProjectionFilter, LeavesTheTrilinearStencil) {
  const int n = 3;
  const Mesh mesh = Mesh::box(PETSC_COMM_WORLD, CellType::hexahedron, n);
  const Space coarse(mesh, Element("q1"));
  const Space fine(mesh.refined(), Element("q1"));
  TransferOptions unfiltered;
  unfiltered.drop_tolerance = 0;
  EXPECT_EQ(test::nonzeros(transfer_matrix(coarse, fine, unfiltered)), std::pow(5 * n + 1, 3));
  EXPECT_EQ(test::nonzeros(transfer_matrix(coarse, fine)), std::pow(3 * n + 1, 3));
}

TEST(ParallelLocalProjectionWeights, AreRefusedIfTheyCannotAverage) {
  const Space space(test::distorted_box(CellType::triangle, 2), Element("p1"));
  for (const double weight : {0.0, -1.0}) {
    TransferOptions options;
    options.user_weights = [=](int, int) { return weight; };
    EXPECT_THROW(static_cast<void>(transfer_matrix(space, space, options)), InputError);
  }
}

}  // namespace
}  // namespace terrace
