#include "petsc/weighted_system.hpp"

#include "core/petsc_versions.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "petsc/preconditioner.hpp"

namespace terrace {
namespace {

struct Wrapped {
  Handle<PC> pc;
  Handle<Vec> weights;
  Handle<Vec> scratch;
};

PetscErrorCode precondition(PC shell, Vec b, Vec x) {
  PetscFunctionBeginUser;
  Wrapped* inner = nullptr;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(VecPointwiseDivide(inner->scratch, b, inner->weights));
  PetscCall(PCApply(inner->pc, inner->scratch, x));
  PetscCall(VecPointwiseDivide(x, x, inner->weights));
  PetscFunctionReturn(petsc_success);
}

PetscErrorCode view_wrapped(PC shell, PetscViewer viewer) {
  PetscFunctionBeginUser;
  Wrapped* inner = nullptr;
  PetscCall(PCShellGetContext(shell, &inner));
  PetscCall(PCView(inner->pc, viewer));
  PetscFunctionReturn(petsc_success);
}

}  // namespace

void weigh_residual(KSP ksp, Vec weights) {
  Mat matrix = nullptr;
  PC pc = nullptr;
  PetscInt rows = 0;
  check(KSPGetOperators(ksp, &matrix, nullptr));
  check(KSPGetPC(ksp, &pc));
  check(VecGetLocalSize(weights, &rows));
  const auto inner = std::make_shared<Wrapped>(Wrapped{Handle(pc), Handle(weights), {}});
  check(VecDuplicate(weights, inner->scratch.out()));

  // The product keeps `inner` alive for the shell, which holds the matrix.
  const auto multiply = [inner, unweighted = Handle(matrix)](Vec x, Vec y) {
    check(VecPointwiseMult(inner->scratch, x, inner->weights));
    check(MatMult(unweighted, inner->scratch, y));
    check(VecPointwiseMult(y, y, inner->weights));
  };
  const Handle<Mat> weighted = shell_matrix(comm_of(ksp), rows, rows, multiply, {});
  if (Preconditioner* ours = Preconditioner::find(pc)) ours->adapt_to(ksp);
  Handle<PC> shell;
  check(PCCreate(comm_of(ksp), shell.out()));
  check(PCSetType(shell, PCSHELL));
  check(PCShellSetName(shell, "weighs the residual of each row by its own units"));
  check(PCShellSetContext(shell, inner.get()));
  check(PCShellSetApply(shell, precondition));
  check(PCShellSetView(shell, view_wrapped));
  check(PCSetOperators(shell, weighted, weighted));
  check(KSPSetPC(ksp, shell));
}

}  // namespace terrace
