#include "petsc/weighted_system.hpp"

#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

struct Wrapped {
  Handle<Mat> matrix;
  Handle<PC> pc;
  Handle<Vec> weights;
  Handle<Vec> scratch;
};

PetscErrorCode multiply(Mat shell, Vec x, Vec y) {
  PetscFunctionBeginUser;
  Wrapped* inner = nullptr;
  PetscCall(MatShellGetContext(shell, &inner));
  PetscCall(VecPointwiseMult(inner->scratch, x, inner->weights));
  PetscCall(MatMult(inner->matrix, inner->scratch, y));
  PetscCall(VecPointwiseMult(y, y, inner->weights));
  PetscFunctionReturn(petsc_success);
}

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

WeightedSystem::WeightedSystem(KSP ksp, Vec weights, Vec rhs) : weights_(weights) {
  Mat matrix = nullptr;
  PC pc = nullptr;
  PetscInt rows = 0;
  check(KSPGetOperators(ksp, &matrix, nullptr));
  check(KSPGetPC(ksp, &pc));
  check(VecGetLocalSize(rhs, &rows));
  const auto inner = std::make_shared<Wrapped>(Wrapped{Handle(matrix), Handle(pc), weights_, {}});
  check(VecDuplicate(rhs, inner->scratch.out()));
  check(VecDuplicate(rhs, rhs_.out()));
  check(VecPointwiseMult(rhs_, rhs, weights));

  check(MatCreateShell(comm_of(ksp), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, inner.get(),
                       matrix_.out()));
  check(MatShellSetOperation(matrix_, MATOP_MULT, reinterpret_cast<void (*)()>(multiply)));
  compose(matrix_.object(), "TerraceWrapped", inner);
  Handle<PC> shell;
  check(PCCreate(comm_of(ksp), shell.out()));
  check(PCSetType(shell, PCSHELL));
  check(PCShellSetName(shell, "weighs the residual of each field by its own units"));
  check(PCShellSetContext(shell, inner.get()));
  check(PCShellSetApply(shell, precondition));
  check(PCShellSetView(shell, view_wrapped));
  check(PCSetOperators(shell, matrix_, matrix_));
  check(KSPSetPC(ksp, shell));
}

void WeightedSystem::recover(Vec solution) const {
  check(VecPointwiseMult(solution, solution, weights_));
}

}  // namespace terrace
