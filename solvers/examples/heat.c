/* Time steps of the heat equation du/dt = laplace u with PETSc's TS, without any matrix. A square
   plate is held at zero on its sides, and starts as sin(pi x) sin(pi y).

   Terrace discretises it as M du/dt + A u = b. The Jacobian of a step, shift M + A, is the same
   problem with the reaction `shift`. It is set up again only when the step size changes.

   Try -refine 6 -ts_monitor -ksp_converged_reason, -ts_type bdf -ts_adapt_type basic, or -log_view.
 */
#include <petscdmplex.h>
#include <petscts.h>
#include <terrace/terrace.h>

typedef struct {
  TerraceSystem steady; /* has M, A and b */
  TerraceSystem step;   /* has the Jacobian */
} Heat;

static PetscErrorCode first_mode(const PetscReal* x, PetscReal* value, void* context) {
  (void)context;
  *value = PetscSinReal(PETSC_PI * x[0]) * PetscSinReal(PETSC_PI * x[1]);
  return 0;
}

static PetscErrorCode create_system(DM dm, PetscInt refinements, TerraceSystem* system) {
  PetscCall(TerraceSystemCreate(PETSC_COMM_WORLD, "poisson", system));
  PetscCall(TerraceSystemSetDM(*system, dm));
  PetscCall(TerraceSystemSetRefinements(*system, refinements));
  PetscCall(TerraceSystemSetFormula(*system, "source", NULL, "0"));
  PetscCall(TerraceSystemSetFormula(*system, "dirichlet", NULL, "0"));
  return 0;
}

/* f = M du/dt + A u - b */
static PetscErrorCode residual(TS ts, PetscReal time, Vec u, Vec rate, Vec f, void* context) {
  (void)ts, (void)time;
  const Heat* heat = context;
  Mat mass = NULL;
  Mat stiffness = NULL;
  Vec load = NULL;
  PetscCall(TerraceSystemGetMassMatrix(heat->steady, &mass));
  PetscCall(TerraceSystemGetMatrix(heat->steady, &stiffness));
  PetscCall(TerraceSystemGetRHS(heat->steady, &load));
  PetscCall(MatMult(mass, rate, f));
  PetscCall(MatMultAdd(stiffness, u, f, f));
  PetscCall(VecAXPY(f, -1, load));
  return 0;
}

/* The matrix stays the same object. A formula that the system already has changes nothing. */
static PetscErrorCode jacobian(TS ts, PetscReal time, Vec u, Vec rate, PetscReal shift, Mat matrix,
                               Mat for_pc, void* context) {
  (void)ts, (void)time, (void)u, (void)rate, (void)matrix, (void)for_pc;
  const Heat* heat = context;
  char formula[32];
  /* Twelve digits hide the round-off in the size of equal steps. */
  PetscCall(PetscSNPrintf(formula, sizeof formula, "%.12e", (double)shift));
  PetscCall(TerraceSystemSetFormula(heat->step, "reaction", NULL, formula));
  PetscCall(TerraceSystemSetUp(heat->step));
  return 0;
}

static PetscErrorCode create_stepper(Heat* heat, TS* ts) {
  Mat matrix = NULL;
  KSP ksp = NULL;
  PC pc = NULL;
  PetscCall(TerraceSystemGetMatrix(heat->step, &matrix));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetIFunction(*ts, NULL, residual, heat));
  PetscCall(TSSetIJacobian(*ts, matrix, matrix, jacobian, heat));
  PetscCall(TSSetType(*ts, TSCN));
  PetscCall(TSSetTimeStep(*ts, 0.005));
  PetscCall(TSSetMaxTime(*ts, 0.1));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  SNES snes = NULL;
  PetscCall(TSGetSNES(*ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCShellSetTerrace(pc));
  PetscCall(TSSetFromOptions(*ts));
  return 0;
}

/* A node of the caller's own may lie anywhere, and on any rank. */
static PetscErrorCode print_centre(TerraceSystem system, Vec u, PetscReal time) {
  const PetscReal centre[] = {0.5, 0.5};
  PetscReal value = 0;
  PetscCall(TerraceSystemSetNodes(system, 1, centre));
  PetscCall(TerraceSystemToNodes(system, u, &value));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "at time %g the centre has %.6f, and should have %.6f\n",
                        (double)time, (double)value,
                        (double)PetscExpReal(-2 * PETSC_PI * PETSC_PI * time)));
  return 0;
}

int main(int argc, char** argv) {
  PetscInt refinements = 4;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &refinements, NULL));

  DM dm = NULL;
  Heat heat = {NULL, NULL};
  PetscCall(
      PetscOptionsInsertString(NULL, "-plate_dm_plex_simplex 0 -plate_dm_plex_box_faces 8,8"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetOptionsPrefix(dm, "plate_"));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(create_system(dm, refinements, &heat.steady));
  PetscCall(create_system(dm, refinements, &heat.step));
  PetscCall(DMDestroy(&dm));

  TS ts = NULL;
  Vec load = NULL;
  Vec u = NULL;
  PetscReal time = 0;
  PetscCall(create_stepper(&heat, &ts));
  PetscCall(TerraceSystemGetRHS(heat.steady, &load));
  PetscCall(VecDuplicate(load, &u));
  PetscCall(TerraceSystemInterpolate(heat.steady, first_mode, NULL, u));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetSolveTime(ts, &time));
  PetscCall(print_centre(heat.steady, u, time));

  PetscCall(VecDestroy(&u));
  PetscCall(TSDestroy(&ts));
  PetscCall(TerraceSystemDestroy(&heat.step));
  PetscCall(TerraceSystemDestroy(&heat.steady));
  return PetscFinalize();
}
