/* A C program of release 0.1.0. It solves -u'' = 1 on the unit interval with linear elements, whose
   values at the vertices are exact. */
#include <terrace/terrace.h>

enum { most_cells = 2048, rows = most_cells - 1 };

static PetscErrorCode hats(const PetscReal* point, PetscReal* values, void* context) {
  values[0] = 1 - point[0];
  values[1] = point[0];
  ++*(int*)context;
  return 0;
}

static PetscErrorCode add_mesh(PC pc, PetscInt cells) {
  static PetscReal coordinates[most_cells + 1];
  static PetscInt numbers[most_cells + 1];
  static PetscInt cell_vertices[2 * most_cells];
  for (PetscInt i = 0; i <= cells; ++i) {
    coordinates[i] = (PetscReal)i / (PetscReal)cells;
    numbers[i] = i;
  }
  for (PetscInt i = 0; i < 2 * cells; ++i) cell_vertices[i] = (i + 1) / 2;
  return PCTerraceAddMesh(pc, "interval", cells + 1, coordinates,
                          cells == most_cells ? numbers : NULL, cells, cell_vertices);
}

/* `way` says how the unknowns are described: by their rows (0), their nodes (1) or a basis (2). */
static PetscErrorCode describe(PC pc, int way, int* basis_calls) {
  static PetscInt unknowns[2 * most_cells];
  static PetscReal nodes[rows];
  const TerraceBasis basis = hats;
  for (PetscInt i = 0; i < 2 * most_cells; ++i) unknowns[i] = (i + 1) / 2 % most_cells - 1;
  for (PetscInt i = 0; i < rows; ++i) nodes[i] = (PetscReal)(i + 1) / most_cells;
  PetscCall(way == 0 ? PCShellSetTerrace(pc) : PCSetType(pc, "terrace"));
  for (PetscInt cells = most_cells / 8; cells <= most_cells; cells *= 2) {
    PetscCall(add_mesh(pc, cells));
  }
  if (way == 0) return PCTerraceSetUnknowns(pc, "p1", rows, unknowns);
  if (way == 1) return PCTerraceSetNodes(pc, "p1", rows, nodes);
  return PCTerraceSetBasis(pc, 2, 1, basis, basis_calls, rows, unknowns);
}

static PetscErrorCode create_laplacian(Mat* matrix) {
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, rows, rows, 3, NULL, matrix));
  for (PetscInt i = 0; i < rows; ++i) {
    const PetscInt columns[] = {i - 1, i, i + 1 < rows ? i + 1 : -1};
    const PetscScalar values[] = {-most_cells, 2 * most_cells, -most_cells};
    PetscCall(MatSetValues(*matrix, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  return MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY);
}

PetscErrorCode solve_in_c(int way, PetscReal* largest, PetscInt* iterations, int* basis_calls) {
  Mat matrix;
  Vec x;
  Vec b;
  KSP ksp;
  PC pc;
  PetscCall(TerraceRegister());
  PetscCall(create_laplacian(&matrix));
  PetscCall(MatCreateVecs(matrix, &x, &b));
  PetscCall(VecSet(b, 1.0 / most_cells));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(describe(pc, way, basis_calls));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecMax(x, NULL, largest));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  return MatDestroy(&matrix);
}
