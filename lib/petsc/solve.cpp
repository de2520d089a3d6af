#include "terrace/solve.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/options.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"
#include "multigrid/policy/options.hpp"
#include "multigrid/policy/symmetry.hpp"
#include "multigrid/system.hpp"
#include "petsc/iteration.hpp"
#include "problems/adaptivity.hpp"
#include "problems/balanced_pressure.hpp"

namespace terrace {
namespace {

constexpr double default_tolerance = 1e-8;
constexpr PetscInt default_iterations = 10000;

/// Makes the method watch the residual itself, if it can and the user has not said otherwise.
void prefer_true_norm(KSP ksp, const std::string& prefix) {
  if (has_option(prefix, "ksp_norm_type") || has_option(prefix, "ksp_pc_side")) return;
  PetscBool able = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(object_of(ksp), &able, KSPCG, KSPFCG, KSPPIPECG, KSPCR, KSPGMRES,
                                  KSPFGMRES, KSPLGMRES, KSPGCR, KSPBCGS, KSPBICG, KSPRICHARDSON,
                                  KSPCHEBYSHEV, ""));
  if (able == PETSC_TRUE) check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
}

/// Ends a solve in which the cycle gets nowhere, rather than let it run to the iteration limit.
class StagnationGuard {
 public:
  /// It stands aside for other preconditioners, and for a limit that the user chose.
  StagnationGuard(KSP ksp, const std::string& prefix) {
    PC pc = nullptr;
    check(KSPGetPC(ksp, &pc));
    if (!is_terrace(pc) || has_option(prefix, "ksp_max_it")) return;
    check(KSPMonitorSet(ksp, watch, this, nullptr));
  }
  StagnationGuard(const StagnationGuard&) = delete;
  StagnationGuard& operator=(const StagnationGuard&) = delete;

  [[nodiscard]] std::string verdict() const {
    return stopped_ ? text(": the residual did not halve in ", patience, " iterations") : "";
  }

 private:
  static constexpr PetscInt patience = 200;

  static PetscErrorCode watch(KSP ksp, PetscInt iteration, PetscReal norm, void* context) {
    auto& self = *static_cast<StagnationGuard*>(context);
    if (iteration == 0 || norm <= self.mark_ / 2) {
      self.mark_ = norm;
      self.marked_at_ = iteration;
    }
    if (iteration - self.marked_at_ < patience) return petsc_success;
    self.stopped_ = true;
    return KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iteration);
  }

  double mark_ = 0;
  PetscInt marked_at_ = 0;
  bool stopped_ = false;
};

Handle<KSP> set_up_solver(Mat matrix, const std::string& prefix,
                          const std::function<void(PC)>& prepare, HierarchySummary& hierarchy) {
  // Inside PETSc's callbacks an InputError would turn into a traceback, so they are forestalled.
  static_cast<void>(read_settings(prefix));
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(comm_of(matrix), ksp.out()));
  check(KSPSetOptionsPrefix(ksp, prefix.c_str()));
  check(KSPSetOperators(ksp, matrix, matrix));
  check(KSPSetType(ksp, KSPCG));
  check(KSPSetTolerances(ksp, default_tolerance, 0, PETSC_DEFAULT, default_iterations));
  check(KSPGetPC(ksp, &pc));
  use_terrace(pc);
  check(KSPSetFromOptions(ksp));
  if (prepare) prepare(pc);
  if (is_terrace(pc)) {
    hierarchy = hierarchy_summary(pc);
  } else {
    PetscInt size = 0;
    check(MatGetSize(matrix, &size, nullptr));
    const std::shared_ptr<const System> known = attached_system(matrix);
    hierarchy = {.unknowns = {size},
                 .matrix_free = known && known->matrix_free,
                 .symmetric = !(known && known->pressure) && is_symmetric(matrix)};
  }
  if (!hierarchy.symmetric && !has_option(prefix, "ksp_type")) {
    check(KSPSetType(ksp, KSPFGMRES));
    check(KSPSetFromOptions(ksp));
  }
  prefer_true_norm(ksp, prefix);
  check(KSPSetUp(ksp));
  return ksp;
}

SolveReport run(Mat matrix, Vec rhs, Vec solution, const std::string& prefix, bool from_guess,
                const std::function<void(PC)>& prepare = {}) {
  double load = 0;
  check(VecNorm(rhs, NORM_2, &load));
  if (!std::isfinite(load)) {
    throw InputError(
        "the right-hand side has entries that are NaN, infinite or too large to square");
  }
  SolveReport report;
  const double start = MPI_Wtime();
  const Handle<KSP> ksp = set_up_solver(matrix, prefix, prepare, report.hierarchy);
  PetscBool direct = PETSC_FALSE;
  check(PetscObjectTypeCompare(ksp.object(), KSPPREONLY, &direct));
  if (from_guess && direct == PETSC_FALSE) check(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  StagnationGuard guard(ksp, prefix);
  const double ready = MPI_Wtime();
  report_progress("solving");
  const auto known = attached_system(matrix);
  iterate(ksp, rhs, solution, known ? known->weights : Handle<Vec>(), report);
  if (!report.converged) report.reason += guard.verdict();
  report.setup_seconds = ready - start;
  report.solve_seconds = MPI_Wtime() - ready;
  report.unknowns = report.hierarchy.unknowns.back();
  check(VecDot(rhs, solution, &report.energy));
  if (const auto offset = composed<double>(object_of(rhs), energy_offset_key))
    report.energy += *offset;
  return report;
}

}  // namespace

SolveReport solve(Mat matrix, Vec rhs, Vec solution, const std::string& prefix,
                  const std::function<void(PC)>& prepare) {
  return run(matrix, rhs, solution, prefix, false, prepare);
}

AdaptiveStep solve_adaptively(const MeshHierarchy& meshes, const PoissonProblem& problem, int steps,
                              const std::function<void(const AdaptiveStep&)>& observe,
                              const std::string& prefix) {
  return adapt(
      meshes, problem, steps, observe, prefix,
      [&](Mat matrix, Vec rhs, Vec x, bool guess) { return run(matrix, rhs, x, prefix, guess); });
}

}  // namespace terrace
