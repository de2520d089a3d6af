/* The five-point Laplacian with Terrace as a PCSHELL. Two calls are all that it adds to a PETSc
   program: PCShellSetTerrace and PCSetCoordinates. Try -n 1000 -ksp_view. */
#include <terrace/terrace.h>

int main(int argc, char** argv) {
  PetscInt n = 128;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));

  Mat matrix = NULL;
  PetscInt first = 0;
  PetscInt end = 0;
  PetscReal* coordinates = NULL;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4,
                         NULL, &matrix));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  PetscCall(PetscMalloc1(2 * (end - first), &coordinates));
  PetscReal* next = coordinates;
  for (PetscInt row = first; row < end; ++row) {
    const PetscInt i = row % n;
    const PetscInt j = row / n;
    const PetscInt columns[] = {row, i > 0 ? row - 1 : -1, i < n - 1 ? row + 1 : -1,
                                j > 0 ? row - n : -1, j < n - 1 ? row + n : -1};
    const PetscScalar values[] = {4, -1, -1, -1, -1};
    PetscCall(MatSetValues(matrix, 1, &row, 5, columns, values, INSERT_VALUES));
    *next++ = (PetscReal)i;
    *next++ = (PetscReal)j;
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));

  KSP ksp = NULL;
  PC pc = NULL;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCShellSetTerrace(pc));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PCSetCoordinates(pc, 2, end - first, coordinates));
  PetscCall(PetscFree(coordinates));

  Vec rhs = NULL;
  Vec solution = NULL;
  PetscReal largest = 0;
  const PetscReal h = 1 / (PetscReal)(n + 1);
  PetscCall(MatCreateVecs(matrix, &solution, &rhs));
  PetscCall(VecSet(rhs, h * h));
  PetscCall(KSPSolve(ksp, rhs, solution));
  PetscCall(KSPConvergedReasonView(ksp, NULL));
  PetscCall(VecMax(solution, NULL, &largest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "maximum %.5f\n", largest));

  PetscCall(VecDestroy(&rhs));
  PetscCall(VecDestroy(&solution));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&matrix));
  return PetscFinalize();
}
