#include "terrace/stability.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "support/corners.hpp"
#include "support/meshes.hpp"

namespace terrace {
namespace {

// Bank and Yserentant's tables, from degree 1 on. They print no q for the transition triangles.
const std::vector<PatchConstants> triangle_table{
    {2.000000000000000, 2.000000000000000, 0.333333333333333},
    {1.632455532033676, 2.720759220056126, 0.356393958692601},
    {1.393486807238790, 2.644675210593510, 0.315002511332227},
    {1.295003216312185, 2.636962512818568, 0.297737526545759},
    {1.222972165878670, 2.594459484027661, 0.280906146388308},
    {1.302765305805047, 2.593404439622517, 0.295302231149967},
    {1.299140221691548, 2.565323271153285, 0.292178820394059},
    {1.512553465736873, 2.567071358864272, 0.326710513903202},
    {1.576386303728820, 2.547084406182064, 0.334175300880362},
    {2.028522383753149, 2.549982029590451, 0.389192884071447},
    {2.269932525316121, 2.535127973622464, 0.411568856476138},
    {3.300684993647074, 2.538378961496179, 0.486461159099767},
    {4.089468949259074, 2.526997823375298, 0.525466578179801},
};
const std::vector<PatchConstants> tetrahedron_table{
    {2.000000000000000, 2.500000000000000, 0.381966011250105},
    {1.707106781186548, 3.414213562373095, 0.414213562373095},
    {2.259093807508443, 3.838087488839953, 0.492976225239085},
    {2.165373305836483, 3.796924809950539, 0.482851496718484},
    {1.805566330903338, 3.793859892383240, 0.447095775974396},
    {2.070521001184189, 3.767800697161865, 0.472724376154808},
    {1.973130199031725, 3.766914533817588, 0.463271950206115},
    {2.483457333030411, 3.750763186028049, 0.506419704289367},
};
const std::vector<PatchConstants> transition_table{
    {2.973780511330725, 2.264830035664230, 0.443704037803199},
    {1.857129338976809, 2.723363613342249, 0.384410705882743},
    {1.615801659121557, 2.661483393318108, 0.349328496367085},
    {1.321501990999704, 2.649121326689785, 0.303390162330503},
    {1.290337433437715, 2.619472429444019, 0.295397173583528},
    {1.303493086453341, 2.608376639571315, 0.296742651909995},
    {1.499020700986966, 2.597820625553555, 0.327362425306608},
    {1.690529874327097, 2.584547510600745, 0.352808667650790},
    {2.088008464403344, 2.583492578167884, 0.398057219580708},
    {2.604264691222322, 2.574531675438955, 0.442796904233517},
    {3.530390137827354, 2.572006470993573, 0.501661304736336},
};

void expect_table(const std::vector<PatchConstants>& table,
                  const std::function<PatchConstants(int)>& compute) {
  for (int degree = 1; degree <= table.size(); ++degree) {
    const PatchConstants found = compute(degree);
    EXPECT_NEAR(found.k1, table[degree - 1].k1, 1e-10) << degree;
    EXPECT_NEAR(found.k2, table[degree - 1].k2, 1e-10) << degree;
    EXPECT_NEAR(found.q, table[degree - 1].q, 1e-10) << degree;
  }
}

TEST(PatchConstants, MatchThePublishedTables) {
  expect_table(triangle_table, std::bind_front(patch_constants, CellType::triangle));
  expect_table(tetrahedron_table, std::bind_front(patch_constants, CellType::tetrahedron));
  expect_table(transition_table, transition_constants);
}

TEST(PatchConstants, HaveTheirClosedFormInOneDimension) {
  for (int n = 1; n <= 16; ++n) {
    const PatchConstants found = patch_constants(CellType::interval, n);
    EXPECT_NEAR(1 / found.k1, 1 - 1.0 / (n + 1), 1e-12);
    EXPECT_NEAR(found.k2, 1 + 1.0 / (n + 1), 1e-12);
    EXPECT_LT(found.q, 0.5 / n);
  }
}

TEST(ParallelMeshStability, CertifiesRedGreenMeshesWhileQIsBelowAHalf) {
  const Mesh plane = test::refined_towards(test::distorted_box(CellType::triangle, 2), {}, 12);
  EXPECT_TRUE(mesh_stability(plane, 1).stable);
  EXPECT_TRUE(
      mesh_stability(
          test::refined_towards(Mesh::box(PETSC_COMM_WORLD, CellType::tetrahedron, 2), {}, 8), 1)
          .stable);
  EXPECT_NEAR(mesh_stability(Mesh::box(PETSC_COMM_WORLD, CellType::triangle, 5), 13).grading, 1,
              1e-12);
}

TEST(ParallelMeshStability, DoesNotCertifySteepGrading) {
  for (const double ratio : {3.0, 10.0}) {
    const MeshStability found = mesh_stability(test::geometric_line(1 / ratio, 20), 1);
    EXPECT_NEAR(found.grading, ratio, 1e-9);
    EXPECT_NEAR(found.growth, ratio / std::pow(2, 1.0 / 19), 1e-9);
    EXPECT_EQ(found.stable, ratio < 2 + std::sqrt(3));
  }
  EXPECT_THROW(static_cast<void>(mesh_stability(test::mixed_square(2), 1)), InputError);
}

}  // namespace
}  // namespace terrace
