#include "petsc/preconditioner.hpp"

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

/// PETSc does this itself only under left preconditioning.
void remove_null_space(PetscErrorCode (*get)(Mat, MatNullSpace*), Mat matrix, Vec x) {
  MatNullSpace null_space = nullptr;
  check(get(matrix, &null_space));
  if (null_space != nullptr) check(MatNullSpaceRemove(null_space, x));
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
         (side == PC_LEFT && tolerance >= 1e-6);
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
  if (settings != settings_) reset();
  settings_ = settings;
}

void Preconditioner::set_coordinates(Coordinates coordinates) {
  if (global_any(comm_of(pc_), coordinates != coordinates_)) reset();
  coordinates_ = std::move(coordinates);
}

void Preconditioner::set_discretisation(std::shared_ptr<const Discretisation> discretisation,
                                        PetscInt unknowns) {
  reset();
  discretisation_size_ = unknowns;
  discretisation_ = std::move(discretisation);
}

void Preconditioner::add_field(NamedRows field) {
  reset();
  std::erase_if(fields_,
                [&](const NamedRows& old) { return !old.name.empty() && old.name == field.name; });
  fields_.push_back(std::move(field));
}

void Preconditioner::reset() {
  multigrid_ = nullptr;
  transposed_ = nullptr;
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
  if (discretisation_) {
    PetscInt rows = 0;
    check(MatGetSize(matrix(), &rows, nullptr));
    const PetscInt components =
        rows / std::max<PetscInt>(global_sum(comm_of(pc_), discretisation_size_), 1);
    return interleaved(discretisation_, std::max(static_cast<int>(components), 1));
  }
  if (auto attached = attached_discretisation(matrix())) return attached;
  DM dm = find_dm(pc_, matrix());
  DM coarser = nullptr;
  if (dm != nullptr) check(DMGetCoarseDM(dm, &coarser));
  return coordinates_ && coarser == nullptr ? from_coordinates(*coordinates_, matrix())
                                            : from_dm(dm, matrix());
}

std::unique_ptr<Multigrid> Preconditioner::build(bool transposed) const {
  Settings chosen = settings();
  Handle<Mat> source(matrix());
  std::optional<SaddleSystem> saddle =
      find_saddle_system(pc_, fields_, coordinates_ ? &*coordinates_ : nullptr);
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

Multigrid& Preconditioner::set_up() {
  const MatrixVersion now = current_version();
  const bool same_pattern = multigrid_ && now.id == version_.id && now.pattern == version_.pattern;
  if (same_pattern && now.values == version_.values) return *multigrid_;

  const LogEvent event("TerraceSetUp");
  report_progress("building the multigrid levels");
  // If this throws, no half-updated hierarchy stays behind.
  std::unique_ptr<Multigrid> multigrid = std::move(multigrid_);
  reset();
  if (same_pattern && multigrid->update(matrix())) {
    ++updates_;
  } else {
    updates_ = 0;
    multigrid = nullptr;
    multigrid = build(false);
  }
  version_ = now;
  multigrid_ = std::move(multigrid);
  return *multigrid_;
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
  reset();
  if (current_version() == version_) multigrid_ = single->widened(matrix());
}

Multigrid& Preconditioner::ready_to_apply() {
  if (!has_met_solver_) require_double_precision();
  return multigrid_ ? *multigrid_ : set_up();
}

void Preconditioner::apply(Vec b, Vec x) {
  Multigrid& multigrid = ready_to_apply();
  const LogEvent event("TerraceApply");
  multigrid.apply(b, x);
  remove_null_space(MatGetNullSpace, matrix(), x);
}

void Preconditioner::apply_transpose(Vec b, Vec x) {
  Multigrid& multigrid = ready_to_apply();
  const LogEvent event("TerraceApply");
  if (attached_saddle_system(matrix())) {
    multigrid.apply(b, x);  // Terrace's own saddle points are symmetric.
  } else if (!multigrid.apply_transpose(b, x)) {
    if (!transposed_) transposed_ = build(true);
    transposed_->apply(b, x);
  }
  remove_null_space(MatGetTransposeNullSpace, matrix(), x);
}

void Preconditioner::view(PetscViewer viewer) const {
  PetscBool ascii = PETSC_FALSE;
  check(PetscObjectTypeCompare(object_of(viewer), PETSCVIEWERASCII, &ascii));
  if (ascii == PETSC_FALSE) return;
  check(PetscViewerASCIIPrintf(viewer, "machine: %s\n", describe_machine(comm_of(pc_)).c_str()));
  check(PetscViewerASCIIPrintf(viewer, "vectors: %s\n", describe_vector_unit().c_str()));
  if (!multigrid_) return check(PetscViewerASCIIPrintf(viewer, "not set up yet\n"));
  if (updates_ > 0) {
    check(PetscViewerASCIIPrintf(viewer, "set-ups that kept the transfers: %d\n", updates_));
  }
  multigrid_->view(viewer);
}

bool is_terrace(PC pc) { return Preconditioner::find(pc) != nullptr; }

HierarchySummary hierarchy_summary(PC pc) { return Preconditioner::of(pc).set_up().summary(); }

}  // namespace terrace
