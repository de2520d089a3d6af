#include "core/vec.hpp"

#include <gtest/gtest.h>

#include "core/parallel.hpp"

namespace terrace {
namespace {

TEST(ParallelVector, HasTheProductsAndNormsOfPetscsOwn) {
  const PetscInt size = rank_of(PETSC_COMM_WORLD) == 1 ? 0 : 103;
  Handle<Vec> plain;
  Handle<Vec> ours;
  check(VecCreateMPI(PETSC_COMM_WORLD, size, PETSC_DETERMINE, plain.out()));
  check(VecSetRandom(plain, nullptr));
  check(VecShift(plain, -0.6));
  check(VecDuplicate(create_vector(PETSC_COMM_WORLD, size), ours.out()));
  std::ranges::copy(ReadEntries(plain), WriteEntries(ours).begin());
  double expected = 0;
  double found = 0;
  for (const NormType type : {NORM_1, NORM_2, NORM_INFINITY}) {
    check(VecNorm(plain, type, &expected));
    check(VecNorm(ours, type, &found));
    EXPECT_NEAR(found, expected, 1e-13 * expected) << NormTypes[type];
  }
  check(VecDot(plain, plain, &expected));
  for (const auto product : {VecDot, VecTDot}) {
    check(product(ours, ours, &found));
    EXPECT_NEAR(found, expected, 1e-13 * expected);
  }
}

}  // namespace
}  // namespace terrace
