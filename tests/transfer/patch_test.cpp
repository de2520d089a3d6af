#include <gtest/gtest.h>

#include <cmath>

#include "core/error.hpp"
#include "forms/assembly.hpp"
#include "support/corners.hpp"
#include "support/dense.hpp"
#include "support/meshes.hpp"
#include "support/spaces.hpp"
#include "terrace/transfer.hpp"
#include "transfer/patch_iteration.hpp"

namespace terrace {
namespace {

class PatchIterationTest : public testing::TestWithParam<test::ElementCase> {
 protected:
  bool solid = GetParam().cell == CellType::tetrahedron;
  Space space{
      test::refined_towards(test::distorted_box(GetParam().cell, solid ? 1 : 2), {}, solid ? 1 : 3),
      Element(GetParam().element)};
  PatchIteration iteration{space};
  int degree = space.element().family().degree;
  PatchConstants constants = patch_constants(GetParam().cell, degree);
};
using ParallelPatchIteration = PatchIterationTest;

const std::vector<test::ElementCase> cases{
    {CellType::interval, "p1"},   {CellType::interval, "p4"}, {CellType::triangle, "p1"},
    {CellType::triangle, "p2"},   {CellType::triangle, "p4"}, {CellType::tetrahedron, "p1"},
    {CellType::tetrahedron, "p2"}};
const auto case_name = [](const auto& info) { return info.param.name(); };
INSTANTIATE_TEST_SUITE_P(All, PatchIterationTest, testing::ValuesIn(cases), case_name);
INSTANTIATE_TEST_SUITE_P(All, ParallelPatchIteration, testing::ValuesIn(cases), case_name);

TEST_P(PatchIterationTest, HasItsSpectrumBetweenTheConstants) {
  std::vector<double> spectrum = test::product_spectrum(test::dense(iteration.patch_inverses()),
                                                        test::dense(iteration.condensed_mass()));
  const int inner =
      space.data().stride -
      static_cast<int>(lagrange_skeleton(space.mesh().dimension(), degree).nodes.size());
  const double least = spectrum[static_cast<std::size_t>(inner) * space.mesh().local_cells()];
  EXPECT_GE(least, 1 / constants.k1 - 1e-10);
  EXPECT_LE(spectrum.back(), constants.k2 + 1e-10);
  if (GetParam().cell == CellType::interval || (!solid && degree <= 2)) {
    EXPECT_NEAR(least, 1 / constants.k1, 1e-10);
    EXPECT_NEAR(spectrum.back(), constants.k2, 1e-10);
  }
}

TEST_P(ParallelPatchIteration, ObeysItsBoundAtEveryStep) {
  const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, space.local_size());
  const Handle<Vec> b = test::product(mass_matrix(space), u);
  const Handle<Vec> error = space.create_vector();
  const double norm = error_norms({space, {u}}, 0.0).l2;
  for (int steps = 1; steps <= 12; ++steps) {
    iteration.solve(b, error, steps);
    check(VecAXPY(error, -1, u));
    const double power = std::pow(constants.q, steps);
    EXPECT_LE(error_norms({space, {error}}, 0.0).l2,
              (2 * power / (1 + power * power) + 1e-13) * norm);
  }
}

TEST_P(ParallelPatchIteration, ReachesTheL2Projection) {
  const Function u = Function::parse("exp(x) * sin(3*y + z + 1)");
  for (const bool zero_boundary : {false, true}) {
    const Space target = zero_boundary ? constrained_space(space.mesh(), space.element(),
                                                           space.mesh().data().boundary)
                                       : space;
    // The weighted projection solves by conjugate gradients.
    const char* reference = zero_boundary ? "weighted_l2" : "l2";
    EXPECT_LT(test::distance(project(u, target, {"patch"}).components[0],
                             project(u, target, {reference}).components[0]),
              1e-9);
  }
  const Handle<Vec> v = test::random_vector(PETSC_COMM_WORLD, space.local_size());
  EXPECT_LT(test::distance(test::product(transfer_matrix(space, space, {"patch"}), v), v), 1e-11);
}

TEST(ParallelPatchTransfer, StandsInForL2AtHighDegree) {
  const Space space(test::distorted_box(CellType::triangle, 2), Element("p5"));
  const Function u = Function::parse("exp(x) * sin(3*y)");
  const TransferOptions inside{.method = "l2", .zero_boundary = true};
  EXPECT_LT(test::distance(project(u, space, inside).components[0],
                           project(u, space, {"weighted_l2"}).components[0]),
            1e-10);
}

}  // namespace
}  // namespace terrace
