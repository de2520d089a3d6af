#include "core/parallel.hpp"

#include <gtest/gtest.h>

#include "core/error.hpp"
#include "core/halo.hpp"
#include "core/machine.hpp"

namespace terrace {
namespace {

TEST(ParallelErrors, OneRanksErrorReachesAll) {
  const int last = rank_count(PETSC_COMM_WORLD) - 1;
  try {
    collectively(PETSC_COMM_WORLD, [&] {
      if (rank_of(PETSC_COMM_WORLD) == last) throw InputError("the cause");
    });
    FAIL();
  } catch (const InputError& error) {
    EXPECT_STREQ(error.what(), "the cause");
  }
}

TEST(ParallelErrors, ImpossibleSizesAreRefused) {
  EXPECT_THROW(require_memory(PETSC_COMM_WORLD, 1e18, "this"), InputError);
  EXPECT_NO_THROW(require_memory(PETSC_COMM_WORLD, 1e3, "this"));
  EXPECT_THROW(require_indexable(1e19, "unknowns"), InputError);
}

TEST(ParallelHalo, CopiesOutAndSumsBack) {
  MPI_Comm comm = PETSC_COMM_WORLD;
  const RowRanges rows(comm, rank_of(comm) == 1 ? 0 : 2);
  const std::vector<PetscInt> ghost_rows{rows.size() - 1, 0, 0};
  Halo<float> halo(comm, rows, ghost_rows);
  std::vector<float> owned(rows.local_size());
  std::iota(owned.begin(), owned.end(), rows.first() + 1);
  std::vector<float> ghosts(3);
  halo.update(owned.data(), ghosts.data());
  EXPECT_EQ(ghosts, (std::vector<float>{static_cast<float>(rows.size()), 1, 1}));
  halo.accumulate(ghosts.data(), owned.data());
  if (rows.owns(0)) {
    EXPECT_EQ(owned[0], 1 + 2 * rank_count(comm));
  }
}

}  // namespace
}  // namespace terrace
