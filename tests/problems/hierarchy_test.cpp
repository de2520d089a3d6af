#include "terrace/hierarchy.hpp"

#include <gmock/gmock.h>

#include "forms/assembly.hpp"
#include "support/meshes.hpp"
#include "support/options.hpp"
#include "support/poisson.hpp"
#include "support/spaces.hpp"
#include "support/transfers.hpp"

namespace terrace {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// Conjugate gradients, with a preconditioner that the test sets up.
struct Krylov {
  explicit Krylov(Mat matrix) {
    check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
    check(KSPSetOperators(ksp, matrix, matrix));
    check(KSPSetType(ksp, KSPCG));
    check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    check(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 100));
    check(KSPGetPC(ksp, &pc));
  }

  [[nodiscard]] PetscInt iterations(Vec rhs) const {
    Handle<Vec> solution;
    check(VecDuplicate(rhs, solution.out()));
    check(KSPSolve(ksp, rhs, solution));
    KSPConvergedReason reason{};
    check(KSPGetConvergedReason(ksp, &reason));
    EXPECT_GT(reason, 0);
    PetscInt count = 0;
    check(KSPGetIterationNumber(ksp, &count));
    return count;
  }

  Handle<KSP> ksp;
  PC pc = nullptr;
};

Mesh triangles(int cells, unsigned seed = 1) {
  return test::distorted_box(CellType::triangle, cells, 0.15, seed);
}

Space held_space(const Mesh& mesh, const char* element) {
  return constrained_space(mesh, Element(element), mesh.data().boundary);
}

std::vector<PetscInt> coarse_sizes(const LevelTransfers& transfers) {
  std::vector<PetscInt> sizes;
  for (const Handle<Mat>& matrix : transfers.prolongations) {
    check(MatGetSize(matrix, nullptr, &sizes.emplace_back()));
  }
  return sizes;
}

TEST(ParallelLevelTransfers, RestrictionsUndoProlongationsBetweenNestedSpaces) {
  const Space space = held_space(triangles(3).refined(2), "p2");
  for (const bool keep : {false, true}) {
    const LevelTransfers transfers = level_transfers(space, {}, {.keep_element = keep});
    EXPECT_EQ(coarse_sizes(transfers),
              (keep ? std::vector<PetscInt>{25, 121} : std::vector<PetscInt>{4, 25, 121}));
    for (std::size_t k = 0; k < transfers.prolongations.size(); ++k) {
      PetscInt size = 0;
      check(MatGetLocalSize(transfers.prolongations[k], nullptr, &size));
      const Handle<Vec> u = test::random_vector(PETSC_COMM_WORLD, size);
      const Handle<Vec> fine = test::product(transfers.prolongations[k], u);
      EXPECT_LT(test::distance(test::product(transfers.restrictions[k], fine), u), 1e-12);
    }
  }
}

TEST(ParallelLevelTransfers, FillAPcmgOnUnrelatedMeshes) {
  const Space space = held_space(triangles(24), "cr");
  const Handle<Mat> matrix = stiffness_matrix(space, {{1.0}});
  for (const bool keep : {false, true}) {
    const Krylov krylov(matrix);
    const LevelTransfers transfers =
        level_transfers(space, {triangles(5, 2), triangles(11, 3)},
                        {.transfer = {.drop_tolerance = 0.02}, .keep_element = keep}, krylov.pc);
    EXPECT_EQ(transfers.prolongations.size(), keep ? 2 : 3);
    EXPECT_LE(krylov.iterations(load_vector(space, source_term(1.0))), 20);
  }
}

TEST(ParallelLevelTransfers, FollowTheRowsOfAPoissonSystemHoweverItIsStored) {
  for (const char* element : {"p2", "cr"}) {
    for (const char* kernel : {"matrix_free", "assembled"}) {
      const test::ScopedOptions options(std::string("-pc_terrace_kernel ") + kernel);
      const PoissonSystem system({triangles(4), 3}, {.element = Element(element)});
      const Krylov krylov(system.matrix());
      EXPECT_EQ(level_transfers(system, {.keep_element = true}, krylov.pc).restrictions.size(), 3);
      EXPECT_LE(krylov.iterations(system.rhs()), 16) << element << " " << kernel;
    }
  }
}

TEST(ParallelLevelTransfers, RefuseWhatTheyCannotDo) {
  const Space space(triangles(2).refined(), Element("p2"));
  EXPECT_THAT(test::refusal([&] { level_transfers(space, {}, {{"l2"}}); }),
              HasSubstr("not sparse"));
  EXPECT_THAT(
      test::refusal([&] { level_transfers(test::as_custom(space), {}, {.keep_element = true}); }),
      HasSubstr("numbered on the fine mesh alone"));
}

TEST(ParallelCoarseElement, StaysOnEveryMeshIfAsked) {
  const std::string same = "-pc_terrace_coarse_element same -pc_terrace_coarse_size 60";
  const test::SolvedPoisson solved({triangles(4), 3}, {.element = Element("cr")}, same);
  EXPECT_THAT(solved.report.hierarchy.unknowns, ElementsAre(40, 176, 736, 3008));
  EXPECT_LE(solved.report.iterations, 12);
  for (const char* element : {"cr", "p2", "dg1"}) {
    for (const char* galerkin : {"true", "false"}) {
      const test::SolvedPoisson unrelated({triangles(10), 1, {triangles(4, 2)}},
                                          {.element = Element(element)},
                                          same + " -pc_terrace_galerkin " + galerkin);
      EXPECT_LE(unrelated.report.iterations, 20) << element << " " << galerkin;
    }
  }
}

TEST(ParallelCustomElement, GetsTheLevelsOfOurs) {
  const Mesh mesh = triangles(3).refined();
  for (const char* element : {"p6", "p3", "cr", "dg2", "hermite", "argyris"}) {
    const Space ours(mesh, Element(element));
    EXPECT_EQ(coarse_sizes(level_transfers(test::as_custom(ours, true))),
              coarse_sizes(level_transfers(ours)))
        << element;
  }
  const Space ours = held_space(triangles(4).refined(), "p6");
  const Handle<Mat> matrix = stiffness_matrix(ours, {{1.0}});
  std::vector<PetscInt> iterations;
  for (const Space& space : {ours, test::as_custom(ours)}) {
    const Krylov krylov(matrix);
    use_terrace(krylov.pc);
    set_space(krylov.pc, space);
    iterations.push_back(krylov.iterations(load_vector(ours, source_term(1.0))));
  }
  EXPECT_LE(iterations[1], iterations[0] + 1);
}

}  // namespace
}  // namespace terrace
