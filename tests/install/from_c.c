/* Succeeds if a C program finds Terrace's header and library, and can choose its preconditioner. */
#include <terrace/terrace.h>

int main(int argc, char** argv) {
  PC pc;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TerraceRegister());
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, "terrace"));
  PetscCall(PCDestroy(&pc));
  return PetscFinalize();
}
