#include "petsc/preconditioner.hpp"

#include <limits>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/object_type.hpp"
#include "core/options.hpp"
#include "core/vector_kernels.hpp"
#include "core/view.hpp"
#include "multigrid/policy/options.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {
namespace {

/// PETSc does this itself only under left preconditioning. The null space that counts is the
/// operator's: a singular Pmat may well precondition a regular Amat.
void remove_null_space(PC pc, Vec x, bool transposed) {
  Mat amat = nullptr;
  MatNullSpace null_space = nullptr;
  check(PCGetOperators(pc, &amat, nullptr));
  check((transposed ? MatGetTransposeNullSpace : MatGetNullSpace)(amat, &null_space));
  if (null_space != nullptr) check(MatNullSpaceRemove(null_space, x));
}

/// Whether the method stops at its relative tolerance, which a caller's own test need not heed.
bool has_default_test(KSP ksp) {
  decltype(&KSPConvergedDefault) test = nullptr;
  check(KSPGetConvergenceTest(ksp, &test, nullptr, nullptr));
  return test == KSPConvergedDefault;
}

/// A single-precision cycle is linear to seven digits only. CG and the flexible methods correct
/// for that. Others, such as GMRES, would report a residual far below the true one. A method that
/// watches no residual is part of another preconditioner, whose own method is unknown.
bool tolerates_single_precision(KSP ksp) {
  KSPNormType norm = KSP_NORM_DEFAULT;
  PCSide side = PC_LEFT;
  double tolerance = 0;
  check(KSPGetNormType(ksp, &norm));
  check(KSPGetPCSide(ksp, &side));
  check(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
  if (norm == KSP_NORM_NONE || is_one_of(ksp, KSPPREONLY)) return false;
  return is_one_of(ksp, KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPFBCGS, KSPRICHARDSON, KSPCHEBYSHEV) ||
         (side == PC_LEFT && tolerance >= 1e-6 && has_default_test(ksp));
}

}  // namespace

Preconditioner* Preconditioner::find(PC pc) {
  return composed<Preconditioner>(object_of(pc), preconditioner_key).get();
}

Preconditioner& Preconditioner::of(PC pc) {
  if (Preconditioner* found = find(pc)) return *found;
  throw InputError("this PC does not run Terrace; call PCShellSetTerrace or set its type first");
}

void Preconditioner::set_from_options(PetscOptions database) {
  const Settings settings = read_settings(prefix_of(object_of(pc_)), database);
  if (settings != settings_) forget_hierarchy();
  settings_ = settings;
}

Description& Preconditioner::redescribe() {
  forget_hierarchy();
  return description_;
}

KSP Preconditioner::inner_solver(int level) {
  if (level > 0 && settings_.smoother != "petsc")
    throw InputError("the smoothers are KSPs only with -pc_terrace_smoother petsc");
  return inner_->hand_out(level);
}

void Preconditioner::forget_hierarchy() {
  hierarchy_ = nullptr;
  transposed_ = nullptr;
  system_ = {};
  request_set_up(pc_);
}

void Preconditioner::build() {
  system_ = gather(pc_, description_);
  hierarchy_ = std::make_unique<Hierarchy>(system_, settings(), inner_);
  updates_ = 0;
  for (const std::string& sentence : hierarchy_->notices()) {
    if (notices_.insert(sentence).second) notice(comm_of(pc_), sentence);
  }
}

std::unique_ptr<Hierarchy> Preconditioner::build_transposed() const {
  Settings by_products = settings();
  by_products.galerkin = true;
  System transposed = system_;
  check(MatTranspose(as_aij(system_.matrix), MAT_INITIAL_MATRIX, transposed.matrix.out()));
  return std::make_unique<Hierarchy>(transposed, by_products, inner_->fresh());
}

Preconditioner::MatrixVersion Preconditioner::current_version() const {
  PetscBool set = PETSC_FALSE;
  Mat matrix = nullptr;
  check(PCGetOperatorsSet(pc_, nullptr, &set));
  if (set == PETSC_FALSE) throw InputError("the PC has no matrix; call KSPSetOperators first");
  check(PCGetOperators(pc_, nullptr, &matrix));
  MatrixVersion now{.values = state_of(matrix)};
  check(PetscObjectGetId(object_of(matrix), &now.id));
  check(MatGetNonzeroState(matrix, &now.pattern));
  return now;
}

Hierarchy& Preconditioner::update() {
  const MatrixVersion now = current_version();
  PetscBool reuse = PETSC_FALSE;
  check(PCGetReusePreconditioner(pc_, &reuse));
  if (hierarchy_ && (now == version_ || reuse == PETSC_TRUE)) return *hierarchy_;

  const LogEvent event("TerraceSetUp");
  report_progress("building the multigrid levels");
  // If this throws, no half-updated hierarchy stays behind.
  std::unique_ptr<Hierarchy> old = std::move(hierarchy_);
  transposed_ = nullptr;
  if (now.id != version_.id || now.pattern != version_.pattern) old = nullptr;
  // The fields of a saddle point are found from the values, and its mass matrix is a copy.
  if (old && system_.pressure) system_ = gather(pc_, description_);
  if (old && old->update(system_)) {
    hierarchy_ = std::move(old);
    ++updates_;
  } else {
    old = nullptr;
    build();
  }
  version_ = now;
  failure_.clear();
  return *hierarchy_;
}

void Preconditioner::set_up() {
  check(PCSetFailedReason(pc_, PC_NOERROR));
  try {
    update();
  } catch (const NonFiniteMatrix& error) {
    if (insists_on_success(pc_)) throw;
    if (failure_ != error.what()) notice(comm_of(pc_), text("the solve fails: ", error.what()));
    failure_ = error.what();
    check(PCSetFailedReason(pc_, PC_SETUP_ERROR));
  }
}

Settings Preconditioner::settings() const {
  Settings result = settings_;
  result.prefix = prefix_of(object_of(pc_));
  result.coarse_solver = inner_->chosen_type(InnerSolvers::coarse);
  // One of Terrace's own problems has chosen its kernel, and has said so if that was against the
  // options.
  if (attached_system(system_.matrix)) result.kernel = Kernel::automatic;
  if (needs_double_) result.precision = result.precision.value_or(Precision::full);
  return result;
}

// PETSc sets a PC up before it tells it of the Krylov method.
void Preconditioner::adapt_to(KSP ksp) {
  has_met_solver_ = true;
  if (!tolerates_single_precision(ksp)) require_double_precision();
}

void Preconditioner::require_double_precision() {
  if (settings_.precision || std::exchange(needs_double_, true)) return;
  if (!hierarchy_ || hierarchy_->in_double_precision()) return;
  const LogEvent event("TerraceWiden");
  std::unique_ptr<Hierarchy> hierarchy = std::move(hierarchy_);
  transposed_ = nullptr;
  if (current_version() != version_) return;
  hierarchy->widen(system_);
  hierarchy_ = std::move(hierarchy);
}

void Preconditioner::apply(Vec b, Vec x, bool transposed) {
  if (!has_met_solver_) require_double_precision();
  if (!hierarchy_) set_up();
  if (!hierarchy_) {
    // This is how a Krylov method learns of a failure. The next solve tries again.
    std::ranges::fill(WriteEntries(x), std::numeric_limits<double>::infinity());
    return request_set_up(pc_);
  }
  const LogEvent event("TerraceApply");
  if (!transposed || hierarchy_->serves_transpose()) {
    hierarchy_->apply(b, x, transposed);
  } else {
    if (!transposed_) transposed_ = build_transposed();
    transposed_->apply(b, x);
  }
  remove_null_space(pc_, x, transposed);
}

void Preconditioner::view(PetscViewer viewer) const {
  PetscBool ascii = PETSC_FALSE;
  check(PetscObjectTypeCompare(object_of(viewer), PETSCVIEWERASCII, &ascii));
  if (ascii == PETSC_FALSE) return;
  print_line(viewer, "machine: ", describe_machine(comm_of(pc_)));
  print_line(viewer, "vectors: ", describe_vector_unit());
  if (!hierarchy_)
    return print_line(viewer, failure_.empty() ? "not set up yet" : "set-up failed: ", failure_);
  if (updates_ > 0) print_line(viewer, "set-ups that kept the transfers: ", updates_);
  hierarchy_->view(viewer);
}

bool is_terrace(PC pc) { return Preconditioner::find(pc) != nullptr; }

HierarchySummary hierarchy_summary(PC pc) { return Preconditioner::of(pc).update().summary(); }

}  // namespace terrace
