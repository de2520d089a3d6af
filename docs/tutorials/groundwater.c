/* Groundwater flow from left to right through the unit square, in cell-centred finite volumes on a
   DMDA. The program knows nothing of Terrace; docs/tutorial-grid.md brings it in. */
#include <petscdmda.h>
#include <petscksp.h>

/* Sand, with lenses of clay that is 10,000 times as tight. */
static PetscReal permeability(PetscInt i, PetscInt j, PetscInt n) {
  const PetscReal x = (i + 0.5) / n;
  const PetscReal y = (j + 0.5) / n;
  return sin(17 * x + 3 * sin(5 * y)) * sin(11 * y + 4 * x) > 0.3 ? 1e-4 : 1;
}

static PetscErrorCode assemble(DM grid, Mat matrix, Vec rhs) {
  static const PetscInt steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
  DMDALocalInfo box;
  PetscScalar** load = NULL;
  PetscCall(DMDAGetLocalInfo(grid, &box));
  PetscCall(DMDAVecGetArray(grid, rhs, &load));
  const PetscInt n = box.mx;
  for (PetscInt j = box.ys; j < box.ys + box.ym; ++j) {
    for (PetscInt i = box.xs; i < box.xs + box.xm; ++i) {
      const PetscReal k = permeability(i, j, n);
      MatStencil cells[5] = {{.i = i, .j = j}};
      /* The pressure is 1 on the left side and 0 on the right. The others are closed. */
      PetscScalar row[5] = {i == 0 || i == n - 1 ? 2 * k : 0};
      load[j][i] = i == 0 ? 2 * k : 0;
      PetscInt count = 1;
      for (int face = 0; face < 4; ++face) {
        const MatStencil next = {.i = i + steps[face][0], .j = j + steps[face][1]};
        if (next.i < 0 || next.i >= n || next.j < 0 || next.j >= n) continue;
        const PetscReal harmonic_mean = 2 / (1 / k + 1 / permeability(next.i, next.j, n));
        row[0] += harmonic_mean;
        row[count] = -harmonic_mean;
        cells[count++] = next;
      }
      PetscCall(MatSetValuesStencil(matrix, 1, cells, count, cells, row, INSERT_VALUES));
    }
  }
  PetscCall(DMDAVecRestoreArray(grid, rhs, &load));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

int main(int argc, char** argv) {
  PetscInt n = 250;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));

  DM grid = NULL;
  Mat matrix = NULL;
  Vec rhs = NULL;
  Vec pressure = NULL;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n,
                         n, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetUniformCoordinates(grid, 0.5 / n, 1 - 0.5 / n, 0.5 / n, 1 - 0.5 / n, 0, 0));
  PetscCall(DMCreateGlobalVector(grid, &rhs));
  PetscCall(DMCreateGlobalVector(grid, &pressure));

  KSP ksp = NULL;
  PetscCall(DMCreateMatrix(grid, &matrix));
  PetscCall(assemble(grid, matrix, rhs));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, rhs, pressure));

  /* What enters on the left is the sum of 2 k (1 - p) over the first cells. */
  PetscInt iterations = 0;
  PetscScalar sum = 0;
  PetscScalar product = 0;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecSum(rhs, &sum));
  PetscCall(VecDot(rhs, pressure, &product));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "flow rate %.4f\niterations %d\n", sum - product,
                        (int)iterations));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&pressure));
  PetscCall(VecDestroy(&rhs));
  PetscCall(MatDestroy(&matrix));
  PetscCall(DMDestroy(&grid));
  return PetscFinalize();
}
