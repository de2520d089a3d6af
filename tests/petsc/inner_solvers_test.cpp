#include <gmock/gmock.h>

#include "core/object_type.hpp"
#include "support/application.hpp"
#include "support/options.hpp"

namespace terrace::test {
namespace {

using testing::HasSubstr;

PC pc_within(KSP solver) {
  PC pc = nullptr;
  check(KSPGetPC(solver, &pc));
  return pc;
}

std::string all_options() {
  char* listed = nullptr;
  check(PetscOptionsGetAll(nullptr, &listed));
  std::string result = listed;
  check(PetscFree(listed));
  return result;
}

TEST(ParallelInnerSolvers, KeepWhatTheCallerSetsThroughLaterSetUps) {
  const ScopedOptions options("-ksp_type fgmres -pc_terrace_smoother petsc");
  const GridSystem system = grid_system({});
  const Application application(system);
  KSP coarse = nullptr;
  KSP smoother = nullptr;
  PetscInt levels = 0;
  check(PCTerraceGetCoarseSolve(application.pc, &coarse));
  check(PCSetType(pc_within(coarse), PCSVD));
  check(PCTerraceGetLevels(application.pc, &levels));
  check(PCTerraceGetSmoother(application.pc, levels - 1, &smoother));
  check(KSPSetType(smoother, KSPRICHARDSON));
  check(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 3));
  for (int round = 0; round < 2; ++round) {
    application.expect_solution(system);
    PetscInt steps = 0;
    check(KSPGetIterationNumber(smoother, &steps));
    EXPECT_EQ(steps, 3);
    EXPECT_THAT(application.view(), HasSubstr("type: svd"));
    EXPECT_THAT(application.view(), HasSubstr("type: richardson"));
    check(MatScale(system.matrix, 2));
  }
}

TEST(ParallelInnerSolvers, AreReachedByOptionsLevelByLevel) {
  const ScopedOptions options(
      "-ksp_type fgmres -pc_terrace_smoother petsc -pc_terrace_coarse_size 100 "
      "-pc_terrace_levels_ksp_max_it 3 -pc_terrace_levels_1_pc_type jacobi");
  const GridSystem system = grid_system({});
  const Application application(system);
  application.expect_solution(system);
  for (const PetscInt level : {1, 2}) {
    KSP smoother = nullptr;
    PetscInt steps = 0;
    check(PCTerraceGetSmoother(application.pc, level, &smoother));
    check(KSPGetIterationNumber(smoother, &steps));
    EXPECT_EQ(steps, 3);
    EXPECT_TRUE(is_one_of(pc_within(smoother), level == 1 ? PCJACOBI : PCSOR));
  }
}

TEST(ParallelInnerSolvers, LeaveTheOptionsDatabaseAloneEvenDuringSetUp) {
  const ScopedOptions options("-pc_terrace_coarse_pc_type watcher");
  static std::string seen;
  check(PCRegister("watcher", [](PC pc) {
    seen = all_options();
    return PCSetType(pc, PCSVD);
  }));
  const std::string before = all_options();
  const GridSystem system = grid_system({});
  Application(system).expect_solution(system);
  EXPECT_EQ(seen, before);
}

TEST(ParallelInnerSolvers, ReadThePrivateDatabaseOfTheirOwner) {
  const GridSystem system = grid_system({});
  PetscOptions database = nullptr;
  check(PetscOptionsCreate(&database));
  check(PetscOptionsInsertString(database, "-pc_terrace_coarse_pc_type svd"));
  {
    const Application application(system);
    check(PetscObjectSetOptions(object_of(application.pc), database));
    application.expect_solution(system);
    EXPECT_THAT(application.view(), HasSubstr("type: svd"));
  }
  check(PetscOptionsDestroy(&database));
}

}  // namespace
}  // namespace terrace::test
