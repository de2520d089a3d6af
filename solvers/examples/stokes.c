/* The driven cavity on a staggered grid. Terrace finds the pressure by its zero diagonal.
   Run it with -n 128 -ksp_view. */
#include <terrace/terrace.h>

enum { U, V, P }; /* The unknowns of a cell: at its left side, at its bottom, at its centre. */

static PetscInt n = 64;

static PetscInt row_of(PetscInt i, PetscInt j, PetscInt field) { return 3 * (j * n + i) + field; }

/* Negative, so that PETSc skips it, for a velocity on or beyond a wall. */
static PetscInt free_row(PetscInt i, PetscInt j, PetscInt field) {
  return i < (field == U) || j < (field == V) || i >= n || j >= n ? -1 : row_of(i, j, field);
}

/* Adds the momentum equation of one velocity, and its part in the divergence of two cells. */
static PetscErrorCode add_velocity(Mat matrix, Vec rhs, PetscInt i, PetscInt j, PetscInt field) {
  const PetscInt row = row_of(i, j, field);
  PetscFunctionBeginUser;
  if (free_row(i, j, field) < 0) {
    PetscCall(MatSetValue(matrix, row, row, 1, ADD_VALUES));
  } else {
    const PetscInt across = field == U ? j : i;
    const PetscInt neighbours[] = {row, free_row(i - 1, j, field), free_row(i + 1, j, field),
                                   free_row(i, j - 1, field), free_row(i, j + 1, field)};
    const PetscScalar laplacian[] = {across == 0 || across == n - 1 ? 5 : 4, -1, -1, -1, -1};
    const PetscInt cells[] = {row_of(i, j, P), row_of(i - (field == U), j - (field == V), P)};
    const PetscScalar gradient[] = {1.0 / (PetscReal)n, -1.0 / (PetscReal)n};
    PetscCall(MatSetValues(matrix, 1, &row, 5, neighbours, laplacian, ADD_VALUES));
    PetscCall(MatSetValues(matrix, 1, &row, 2, cells, gradient, ADD_VALUES));
    PetscCall(MatSetValues(matrix, 2, cells, 1, &row, gradient, ADD_VALUES));
    if (field == U && j == n - 1) PetscCall(VecSetValue(rhs, row, 2, ADD_VALUES)); /* the lid */
  }
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  Mat matrix = NULL;
  Vec rhs = NULL;
  Vec solution = NULL;
  KSP ksp = NULL;
  PC pc = NULL;
  PetscReal* positions = NULL;
  PetscInt first = 0;
  PetscInt last = 0;
  PetscInt iterations = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3 * n * n, 3 * n * n, 7,
                         NULL, 7, NULL, &matrix));
  PetscCall(MatCreateVecs(matrix, &solution, &rhs));
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  PetscCall(PetscMalloc1(2 * (last - first), &positions));
  for (PetscInt row = first, k = 0; row < last; ++row) {
    const PetscInt i = row / 3 % n;
    const PetscInt j = row / 3 / n;
    positions[k++] = (PetscReal)i + (row % 3 == U ? 0 : 0.5);
    positions[k++] = (PetscReal)j + (row % 3 == V ? 0 : 0.5);
    if (row % 3 != P) PetscCall(add_velocity(matrix, rhs, i, j, row % 3));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(rhs));
  PetscCall(VecAssemblyEnd(rhs));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCShellSetTerrace(pc));
  PetscCall(PCSetCoordinates(pc, 2, last - first, positions));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, rhs, solution));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " iterations\n",
                        KSPConvergedReasons[reason], iterations));
  PetscCall(PetscFree(positions));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&solution));
  PetscCall(VecDestroy(&rhs));
  PetscCall(MatDestroy(&matrix));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 1;
}
