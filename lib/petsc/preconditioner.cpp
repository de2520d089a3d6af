#include "petsc/preconditioner.hpp"

#include <limits>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/object_type.hpp"
#include "core/vector_kernels.hpp"
#include "petsc/options.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {
namespace {

std::string prefix_of(PC pc) {
  const char* prefix = nullptr;
  check(PCGetOptionsPrefix(pc, &prefix));
  return prefix == nullptr ? "" : prefix;
}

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
  const Settings settings = read_settings(prefix_of(pc_), database);
  if (settings != settings_) forget_hierarchy();
  settings_ = settings;
}

Description& Preconditioner::redescribe() {
  forget_hierarchy();
  return description_;
}

void Preconditioner::forget_hierarchy() {
  multigrid_ = nullptr;
  transposed_ = nullptr;
  request_set_up(pc_);
}

Mat Preconditioner::matrix() const {
  PetscBool set = PETSC_FALSE;
  check(PCGetOperatorsSet(pc_, nullptr, &set));
  if (set == PETSC_FALSE) throw InputError("the PC has no matrix; call KSPSetOperators first");
  Mat matrix = nullptr;
  check(PCGetOperators(pc_, nullptr, &matrix));
  return matrix;
}

std::shared_ptr<const Discretisation> Preconditioner::best_discretisation() const {
  if (description_.discretisation) {
    PetscInt rows = 0;
    check(MatGetSize(matrix(), &rows, nullptr));
    const PetscInt components =
        rows / std::max<PetscInt>(global_sum(comm_of(pc_), description_.unknowns), 1);
    return interleaved(description_.discretisation, std::max(static_cast<int>(components), 1));
  }
  if (auto attached = attached_discretisation(matrix())) return attached;
  DM dm = find_dm(pc_, matrix());
  DM coarser = nullptr;
  if (dm != nullptr) check(DMGetCoarseDM(dm, &coarser));
  return description_.coordinates && coarser == nullptr
             ? from_coordinates(*description_.coordinates, matrix())
             : from_dm(dm, matrix());
}

std::unique_ptr<Multigrid> Preconditioner::build(bool transposed) const {
  Settings chosen = settings();
  Handle<Mat> source(matrix());
  std::optional<SaddleSystem> saddle = find_saddle_system(
      pc_, description_.fields, description_.coordinates ? &*description_.coordinates : nullptr);
  if (transposed) {
    chosen.galerkin = true;
    Handle<Mat>& entries = saddle && saddle->matrix ? saddle->matrix : source;
    const Handle<Mat> plain = as_aij(entries);
    check(MatTranspose(plain, MAT_INITIAL_MATRIX, entries.out()));
  }
  return saddle ? build_saddle_multigrid(source, *saddle, chosen)
                : build_multigrid(source, best_discretisation(), chosen);
}

Preconditioner::MatrixVersion Preconditioner::current_version() const {
  MatrixVersion now{.values = state_of(matrix())};
  check(PetscObjectGetId(object_of(matrix()), &now.id));
  check(MatGetNonzeroState(matrix(), &now.pattern));
  return now;
}

Multigrid& Preconditioner::update() {
  const MatrixVersion now = current_version();
  PetscBool reuse = PETSC_FALSE;
  check(PCGetReusePreconditioner(pc_, &reuse));
  if (multigrid_ && (now == version_ || reuse == PETSC_TRUE)) return *multigrid_;

  const LogEvent event("TerraceSetUp");
  report_progress("building the multigrid levels");
  // If this throws, no half-updated hierarchy stays behind.
  std::unique_ptr<Multigrid> multigrid = std::move(multigrid_);
  transposed_ = nullptr;
  if (multigrid && now.id == version_.id && now.pattern == version_.pattern &&
      multigrid->update(matrix())) {
    ++updates_;
  } else {
    updates_ = 0;
    multigrid = nullptr;
    multigrid = build(false);
  }
  version_ = now;
  failure_.clear();
  multigrid_ = std::move(multigrid);
  return *multigrid_;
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
  result.prefix = prefix_of(pc_);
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
  if (!multigrid_ || multigrid_->in_double_precision()) return;
  const LogEvent event("TerraceWiden");
  const std::unique_ptr<Multigrid> single = std::move(multigrid_);
  transposed_ = nullptr;
  if (current_version() == version_) multigrid_ = single->widened(matrix());
}

void Preconditioner::apply(Vec b, Vec x, bool transposed) {
  if (!has_met_solver_) require_double_precision();
  if (!multigrid_) set_up();
  if (!multigrid_) {
    // This is how a Krylov method learns of a failure. The next solve tries again.
    std::ranges::fill(WriteEntries(x), std::numeric_limits<double>::infinity());
    return request_set_up(pc_);
  }
  const LogEvent event("TerraceApply");
  // Terrace's own saddle points are symmetric.
  if (!transposed || attached_saddle_system(matrix())) {
    multigrid_->apply(b, x);
  } else if (!multigrid_->apply_transpose(b, x)) {
    if (!transposed_) transposed_ = build(true);
    transposed_->apply(b, x);
  }
  remove_null_space(pc_, x, transposed);
}

void Preconditioner::view(PetscViewer viewer) const {
  PetscBool ascii = PETSC_FALSE;
  check(PetscObjectTypeCompare(object_of(viewer), PETSCVIEWERASCII, &ascii));
  if (ascii == PETSC_FALSE) return;
  check(PetscViewerASCIIPrintf(viewer, "machine: %s\n", describe_machine(comm_of(pc_)).c_str()));
  check(PetscViewerASCIIPrintf(viewer, "vectors: %s\n", describe_vector_unit().c_str()));
  if (!multigrid_) {
    const std::string state = failure_.empty() ? "not set up yet" : "set-up failed: " + failure_;
    return check(PetscViewerASCIIPrintf(viewer, "%s\n", state.c_str()));
  }
  if (updates_ > 0) {
    check(PetscViewerASCIIPrintf(viewer, "set-ups that kept the transfers: %d\n", updates_));
  }
  multigrid_->view(viewer);
}

bool is_terrace(PC pc) { return Preconditioner::find(pc) != nullptr; }

HierarchySummary hierarchy_summary(PC pc) { return Preconditioner::of(pc).update().summary(); }

}  // namespace terrace
