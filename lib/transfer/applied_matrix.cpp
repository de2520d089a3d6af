#include "transfer/applied_matrix.hpp"

#include "core/error.hpp"
#include "core/object_type.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

/// Puts a one on the diagonal of each empty row.
void fill_empty_rows(Mat matrix) {
  Handle<Vec> diagonal;
  check(MatCreateVecs(matrix, diagonal.out(), nullptr));
  check(MatGetDiagonal(matrix, diagonal));
  for (double& entry : WriteEntries(diagonal)) entry = entry == 0 ? 1 : entry;
  check(MatDiagonalSet(matrix, diagonal, INSERT_VALUES));
}

Handle<KSP> projection_solver(Mat matrix, KSPType method, PCType preconditioner) {
  Handle<KSP> solver;
  check(KSPCreate(comm_of(matrix), solver.out()));
  check(KSPSetOptionsPrefix(solver, "terrace_projection_"));
  check(KSPSetOperators(solver, matrix, matrix));
  check(KSPSetType(solver, method));
  PC pc = nullptr;
  check(KSPGetPC(solver, &pc));
  check(PCSetType(pc, preconditioner));
  return solver;
}

/// `solve` is KSPSolve or KSPSolveTranspose.
Apply checked_solve(const Handle<KSP>& solver, PetscErrorCode (*solve)(KSP, Vec, Vec)) {
  return [solver, solve](Vec x, Vec y) {
    double size = 0;
    check(VecNorm(x, NORM_INFINITY, &size));
    check(size == 0 ? VecZeroEntries(y) : solve(solver, x, y));
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check(KSPGetConvergedReason(solver, &reason));
    if (size != 0 && reason < 0) {
      throw Error(text("the solve inside a projection failed: ", KSPConvergedReasons[reason]));
    }
  };
}

}  // namespace

Handle<Mat> applied_matrix(Mat shape, Apply apply, Apply apply_transpose) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(shape, &rows, &columns));
  return shell_matrix(comm_of(shape), rows, columns, std::move(apply), std::move(apply_transpose));
}

Handle<Mat> symmetric_times(Apply symmetric, const Handle<Mat>& b) {
  Handle<Vec> work;
  check(MatCreateVecs(b, nullptr, work.out()));
  const auto apply = [=](Vec x, Vec y) {
    check(MatMult(b, x, work));
    symmetric(work, y);
  };
  return applied_matrix(b, apply, [=, symmetric = std::move(symmetric)](Vec x, Vec y) {
    symmetric(x, work);
    check(MatMultTranspose(b, work, y));
  });
}

Apply inverse_of(const Handle<Mat>& matrix, PCType preconditioner) {
  fill_empty_rows(matrix);
  const Handle<KSP> solver = projection_solver(matrix, KSPCG, preconditioner);
  check(KSPSetTolerances(solver, 1e-15, 0, PETSC_DEFAULT, 100000));
  // This norm does not depend on how the basis functions are scaled.
  check(KSPSetNormType(solver, KSP_NORM_NATURAL));
  check(KSPSetFromOptions(solver));
  return checked_solve(solver, KSPSolve);
}

Inverse unsymmetric_inverse_of(const Handle<Mat>& matrix, PCType factorisation) {
  const Handle<KSP> solver = projection_solver(matrix, KSPGMRES, PCASM);
  check(KSPSetTolerances(solver, 1e-14, 0, PETSC_DEFAULT, 1000));
  check(KSPGMRESSetRestart(solver, 100));
  orthogonalise_twice(solver);
  check(KSPSetFromOptions(solver));
  check(KSPSetUp(solver));
  PC pc = nullptr;
  check(KSPGetPC(solver, &pc));
  if (is_one_of(pc, PCASM)) {
    KSP* blocks = nullptr;
    check(PCASMGetSubKSP(pc, nullptr, nullptr, &blocks));
    check(KSPGetPC(blocks[0], &pc));
    check(PCSetType(pc, factorisation));
    check(PCSetFromOptions(pc));
  }
  return {checked_solve(solver, KSPSolve), checked_solve(solver, KSPSolveTranspose)};
}

}  // namespace terrace
