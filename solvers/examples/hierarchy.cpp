// Multigrid with Crouzeix-Raviart elements on every level, in two ways: Terrace's transfer matrices
// in PETSc's PCMG, and Terrace's own cycle. Try -ksp_view.
#include <cstdio>
#include <terrace/hierarchy.hpp>
#include <terrace/preconditioner.hpp>

namespace {

using terrace::check;

terrace::Handle<KSP> conjugate_gradients(const terrace::PoissonSystem& system, PC* pc) {
  terrace::Handle<KSP> ksp;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, system.matrix(), system.matrix()));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  check(KSPGetPC(ksp, pc));
  return ksp;
}

void solve(KSP ksp, const terrace::PoissonSystem& system) {
  terrace::Handle<Vec> solution;
  check(VecDuplicate(system.rhs(), solution.out()));
  check(KSPSetFromOptions(ksp));
  check(KSPSolve(ksp, system.rhs(), solution));
  double largest = 0;
  check(KSPConvergedReasonView(ksp, nullptr));
  check(VecMax(solution, nullptr, &largest));
  check(PetscPrintf(PETSC_COMM_WORLD, "maximum %.5f\n", largest));
}

void describe(const char* name, Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  MatInfo info{};
  check(MatGetSize(matrix, &rows, &columns));
  check(MatGetInfo(matrix, MAT_GLOBAL_SUM, &info));
  check(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT " by %" PetscInt_FMT ", %.0f entries\n",
                    name, rows, columns, info.nz_used));
}

/// -laplace u = 1 on the unit square, which is refined four times.
terrace::PoissonSystem poisson_system() {
  const auto mesh = terrace::Mesh::box(PETSC_COMM_WORLD, terrace::CellType::triangle, 8);
  return {{mesh, 4}, {.element = terrace::Element("cr")}};
}

/// One call makes the filtered matrices of all levels, and hands them to a PCMG.
void with_pcmg() {
  const terrace::PoissonSystem system = poisson_system();
  PC pc = nullptr;
  const terrace::Handle<KSP> ksp = conjugate_gradients(system, &pc);
  const terrace::LevelTransfers transfers = terrace::level_transfers(
      system, {.transfer = {.drop_tolerance = 1e-3}, .keep_element = true}, pc);
  for (std::size_t k = 0; k < transfers.prolongations.size(); ++k) {
    describe("prolongation", transfers.prolongations[k]);
    describe("restriction", transfers.restrictions[k]);
  }
  solve(ksp, system);
}

/// The option must be set before the system is made, which it tells to assemble.
void with_terrace() {
  check(PetscOptionsSetValue(nullptr, "-pc_terrace_coarse_element", "same"));
  const terrace::PoissonSystem system = poisson_system();
  PC pc = nullptr;
  const terrace::Handle<KSP> ksp = conjugate_gradients(system, &pc);
  terrace::use_terrace(pc);
  solve(ksp, system);
}

}  // namespace

int main(int argc, char** argv) {
  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  int status = 0;
  try {
    with_pcmg();
    with_terrace();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    status = 1;
  }
  PetscCall(PetscFinalize());
  return status;
}
