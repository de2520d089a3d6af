// What PETSc expects of any preconditioner, beyond applying it.
#include <gmock/gmock.h>
#include <petscts.h>

#include <cmath>

#include "core/object_type.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "support/application.hpp"
#include "support/options.hpp"

namespace terrace::test {
namespace {

using testing::HasSubstr;
using testing::Not;

constexpr const char* conjugate_gradients = "-ksp_type cg -ksp_norm_type unpreconditioned";

Handle<Mat> copy_of(Mat matrix) {
  Handle<Mat> copy;
  check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  return copy;
}

KSPConvergedReason reason_of_solve(const Application& application, const GridSystem& system) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check(KSPSolve(application.ksp, system.rhs, system.solution));
  check(KSPGetConvergedReason(application.ksp, &reason));
  return reason;
}

/// Ties distant rows together, as contact does. A MATIS drops entries outside a rank's subdomain.
void add_springs(Mat matrix) {
  const bool local = is_one_of(matrix, MATIS);
  const auto add = local ? MatSetValuesLocal : MatSetValues;
  check(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt s = 0; s < 5 && rank_of(PETSC_COMM_WORLD) == 0; ++s) {
    const std::array<PetscInt, 2> rows{100 + 3 * s, (local ? 250 : 900) - 3 * s};
    const std::array spring{1.0, -1.0, -1.0, 1.0};
    check(add(matrix, 2, rows.data(), 2, rows.data(), spring.data(), ADD_VALUES));
  }
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

void fill_by_triplets(Mat from, Mat to) {
  std::vector<PetscInt> rows;
  std::vector<PetscInt> columns;
  std::vector<double> values;
  PetscInt row = 0;
  PetscInt end = 0;
  for (check(MatGetOwnershipRange(from, &row, &end)); row < end; ++row) {
    PetscInt size = 0;
    const PetscInt* indices = nullptr;
    const double* entries = nullptr;
    check(MatGetRow(from, row, &size, &indices, &entries));
    rows.insert(rows.end(), size, row);
    columns.insert(columns.end(), indices, indices + size);
    values.insert(values.end(), entries, entries + size);
    check(MatRestoreRow(from, row, &size, &indices, &entries));
  }
  check(MatSetPreallocationCOO(to, std::ssize(rows), rows.data(), columns.data()));
  check(MatSetValuesCOO(to, values.data(), INSERT_VALUES));
}

TEST(ParallelContracts, ACallersOwnTestGetsTheResidualThatItSees) {
  const GridSystem system = grid_system({});
  const Application application(system);
  const auto test = [](KSP, PetscInt step, double norm, KSPConvergedReason* reason, void* first) {
    if (step == 0) *static_cast<double*>(first) = norm;
    *reason =
        norm < 1e-12 * *static_cast<double*>(first) ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
    return PetscErrorCode{};
  };
  double first = 0;
  check(KSPSetTolerances(application.ksp, 1e-5, 0, PETSC_DEFAULT, 25));
  check(KSPSetConvergenceTest(application.ksp, test, &first, nullptr));
  application.expect_solution(system);
  Handle<Vec> image;
  check(VecDuplicate(system.rhs, image.out()));
  check(MatMult(system.matrix, system.solution, image));
  EXPECT_LT(distance(image, system.rhs), 1e-9);
}

TEST(ParallelContracts, ANewPatternIsNoticedWhateverTheNonzeroStateSays) {
  const ScopedOptions options(conjugate_gradients);
  for (const std::string type : {MATAIJ, MATIS, MATDENSE}) {
    SCOPED_TRACE(type);
    GridSystem system = grid_system({.cells = 32});
    const Handle<Mat> plain = copy_of(system.matrix);
    check(MatConvert(plain, type.c_str(), MAT_INITIAL_MATRIX, system.matrix.out()));
    if (type == MATAIJ) fill_by_triplets(plain, system.matrix);
    const Application application(system);
    application.expect_solution(system);
    add_springs(type == MATAIJ ? plain : system.matrix);
    if (type == MATAIJ) fill_by_triplets(plain, system.matrix);
    EXPECT_EQ(application.expect_solution(system), Application(system).expect_solution(system));
    EXPECT_THAT(application.view(), Not(HasSubstr("kept the transfers")));
  }
}

TEST(ParallelContracts, WorksAgainAfterAnyNumberOfErrors) {
  for (const char* type : {"", "-pc_type terrace"}) {
    const ScopedOptions options(type);
    const GridSystem system = grid_system({.cells = 32});
    GridSystem wrong = system;
    wrong.coordinates.resize(10);
    const Application application(system);
    for (int round = 0; round < 4; ++round) {
      application.expect_solution(system);
      set_coordinates(application.pc, wrong);
      for (int k = 0; k < 3; ++k) EXPECT_THAT(application.failure(system), HasSubstr("nodes for"));
      set_coordinates(application.pc, system);
    }
  }
}

TEST(ParallelContracts, AMatrixThatIsNotFiniteFailsTheSolveWithoutAnError) {
  for (const std::string method :
       {"cg", "gmres", "fgmres", "preonly", "cg -ksp_reuse_preconditioner"}) {
    SCOPED_TRACE(method);
    const ScopedOptions options("-ksp_type " + method);
    const GridSystem system = grid_system({.cells = 32, .idle_rank = true});
    const Application application(system);
    for (const double entry : {NAN, INFINITY}) {
      set_entry(system.matrix, 45, 45, entry);
      set_coordinates(application.pc, {.dimension = 1});
      set_coordinates(application.pc, system);
      for (int k = 0; k < 3; ++k)
        EXPECT_EQ(reason_of_solve(application, system), KSP_DIVERGED_PC_FAILED);
      EXPECT_THAT(application.view(), HasSubstr("row 45"));
      set_entry(system.matrix, 45, 45, 4);
      EXPECT_GT(reason_of_solve(application, system), 0);
    }
  }
}

TEST(ParallelContracts, ATimeStepperRetriesWithAShorterStep) {
  const ScopedOptions options(
      "-pc_type terrace -ts_type beuler -ts_dt 1 -ts_max_steps 1 -ts_adapt_type basic "
      "-ts_max_snes_failures 10 -ts_exact_final_time stepover");
  struct Heat {
    GridSystem system = grid_system({.cells = 32});
    int failures = 0;
  } heat;
  const auto residual = [](TS, double, Vec u, Vec rate, Vec f, void* context) {
    return MatMultAdd(static_cast<Heat*>(context)->system.matrix, u, rate, f);
  };
  const auto jacobian = [](TS, double, Vec, Vec, double shift, Mat a, Mat, void* context) {
    auto& self = *static_cast<Heat*>(context);
    check(MatCopy(self.system.matrix, a, SAME_NONZERO_PATTERN));
    self.failures += shift < 10 ? 1 : 0;
    return MatShift(a, shift < 10 ? NAN : shift);
  };
  const Handle<Mat> matrix = copy_of(heat.system.matrix);
  Handle<TS> ts;
  TSConvergedReason reason = TS_CONVERGED_ITERATING;
  check(TerraceRegister());
  check(TSCreate(PETSC_COMM_WORLD, ts.out()));
  check(TSSetIFunction(ts, nullptr, residual, &heat));
  check(TSSetIJacobian(ts, matrix, matrix, jacobian, &heat));
  check(TSSetFromOptions(ts));
  check(VecSet(heat.system.solution, 1));
  check(TSSolve(ts, heat.system.solution));
  check(TSGetConvergedReason(ts, &reason));
  EXPECT_EQ(reason, TS_CONVERGED_ITS);
  EXPECT_GT(heat.failures, 0);
}

TEST(ParallelContracts, TheRegisteredTypeInheritsWhatTheShellWasTold) {
  const GridSystem system = grid_system({});
  const Application application(system);
  const std::vector<GlobalIndex> levels = hierarchy_summary(application.pc).unknowns;
  const ScopedOptions options("-pc_type terrace");
  check(KSPSetFromOptions(application.ksp));
  EXPECT_EQ(hierarchy_summary(application.pc).unknowns, levels);
}

TEST(ParallelContracts, AReusedPreconditionerStaysAsItWas) {
  for (const char* choice : {"", "-pc_terrace_smoother gauss_seidel", "-pc_terrace_smoother petsc",
                             "-pc_terrace_levels 1 -pc_terrace_coarse_pc_type gamg"}) {
    SCOPED_TRACE(choice);
    const ScopedOptions options(std::string("-ksp_type fgmres ") + choice);
    const GridSystem system = grid_system({.cells = 48});
    const Application application(system);
    application.expect_solution(system);
    check(KSPSetReusePreconditioner(application.ksp, PETSC_TRUE));
    Handle<Vec> before;
    check(VecDuplicate(system.rhs, before.out()));
    check(PCApply(application.pc, system.rhs, before));
    check(MatScale(system.matrix, 10));
    application.expect_solution(system);
    EXPECT_FALSE(hierarchy_summary(application.pc).unknowns.empty());
    check(PCApply(application.pc, system.rhs, system.solution));
    EXPECT_EQ(distance(before, system.solution), 0);
  }
}

TEST(ParallelContracts, TheOperatorMayHideAShell) {
  const GridSystem system = grid_system({.cells = 32});
  const auto rows = static_cast<PetscInt>(system.coordinates.size() / 2);
  const auto multiply = [&](Vec x, Vec y) { check(MatMult(system.matrix, x, y)); };
  const Handle<Mat> shell = shell_matrix(PETSC_COMM_WORLD, rows, rows, multiply, multiply);
  Mat part = shell;
  std::array<Handle<Mat>, 3> operators;
  check(MatCreateNest(PETSC_COMM_WORLD, 1, nullptr, 1, nullptr, &part, operators[0].out()));
  check(MatCreateComposite(PETSC_COMM_WORLD, 1, &part, operators[1].out()));
  check(MatCreateTranspose(shell, operators[2].out()));
  for (Mat amat : operators) {
    const Application application(system);
    check(KSPSetOperators(application.ksp, amat, amat));
    EXPECT_THAT(application.failure(system), HasSubstr("stores no entries"));
    check(KSPSetOperators(application.ksp, amat, system.matrix));
    application.expect_solution(system);
  }
}

TEST(ParallelContracts, TheNullSpaceIsThatOfTheOperator) {
  const ScopedOptions options("-ksp_type fgmres");
  GridSystem system = grid_system({.cells = 40, .dirichlet = Dirichlet::none});
  const Handle<Mat> pmat = copy_of(system.matrix);
  Handle<MatNullSpace> constants;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, nullptr, constants.out()));
  check(MatSetNullSpace(system.matrix, constants));
  const Application application(system);
  check(KSPSetOperators(application.ksp, system.matrix, pmat));
  application.expect_solution(system);
  double sum = 0;
  check(VecSum(system.solution, &sum));
  EXPECT_NEAR(sum, 0, 1e-9);

  check(MatSetNullSpace(system.matrix, nullptr));
  check(MatSetNullSpace(pmat, constants));
  check(MatShift(system.matrix, 1e-3));
  check(VecShift(system.rhs, 1));
  application.expect_solution(system);
}

TEST(ParallelContracts, AResetForgetsTheCoordinates) {
  for (const char* type : {"", "-pc_type terrace"}) {
    const ScopedOptions options(type);
    const Application application(grid_system({.cells = 32}));
    const GridSystem other = grid_system({.cells = 50});
    check(KSPSetUp(application.ksp));
    check(KSPReset(application.ksp));
    check(KSPSetOperators(application.ksp, other.matrix, other.matrix));
    application.expect_solution(other);
  }
}

TEST(Contracts, OptionsAreSpeltAsFreelyAsPetscsOwn) {
  const ScopedOptions options(
      "-pc_terrace_cycle W -pc_terrace_galerkin TRUE -pc_terrace_smoother Jacobi "
      "-pc_terrace_smooth_steps +5 -pc_terrace_levels PETSC_DECIDE -pc_terrace_transfer LOCAL");
  const GridSystem system = grid_system({});
  const Application application(system);
  application.expect_solution(system);
  EXPECT_THAT(application.view(), HasSubstr("cycle: w"));
  EXPECT_THAT(application.view(), HasSubstr("jacobi, 5 steps"));
}

}  // namespace
}  // namespace terrace::test
