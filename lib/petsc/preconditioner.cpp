#include "petsc/preconditioner.hpp"

#include "core/log.hpp"
#include "core/machine.hpp"
#include "core/vec.hpp"
#include "kernels/sparse_rows.hpp"
#include "kernels/vector_kernels.hpp"
#include "petsc/options.hpp"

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
/// for that. Others, such as GMRES, would report a residual far below the true one.
bool tolerates_single_precision(KSP ksp) {
  PetscBool correcting = PETSC_FALSE;
  PCSide side = PC_LEFT;
  double tolerance = 0;
  check(PetscObjectTypeCompareAny(object_of(ksp), &correcting, KSPCG, KSPFCG, KSPFGMRES, KSPGCR,
                                  KSPFBCGS, KSPRICHARDSON, KSPCHEBYSHEV, KSPPREONLY, ""));
  check(KSPGetPCSide(ksp, &side));
  check(KSPGetTolerances(ksp, &tolerance, nullptr, nullptr, nullptr));
  return correcting == PETSC_TRUE || (side == PC_LEFT && tolerance >= 1e-6);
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

void Preconditioner::set_discretisation(std::shared_ptr<const Discretisation> discretisation) {
  reset();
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
  transposed_matrix_ = {};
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
  if (discretisation_) return discretisation_;
  if (auto attached = attached_discretisation(matrix())) return attached;
  // Inside a field split only the PC has the DM.
  DM dm = nullptr;
  DM coarser = nullptr;
  check(PCGetDM(pc_, &dm));
  auto mesh = from_dm(dm, matrix());
  if (!mesh) {
    check(MatGetDM(matrix(), &dm));
    mesh = from_dm(dm, matrix());
  }
  if (mesh) check(DMGetCoarseDM(dm, &coarser));
  return coordinates_ && coarser == nullptr ? from_coordinates(*coordinates_, matrix()) : mesh;
}

Multigrid& Preconditioner::set_up() {
  MatrixVersion now{.values = state_of(matrix())};
  check(PetscObjectGetId(object_of(matrix()), &now.id));
  check(MatGetNonzeroState(matrix(), &now.pattern));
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
    const std::optional<SaddleSystem> saddle =
        find_saddle_system(pc_, fields_, coordinates_ ? &*coordinates_ : nullptr);
    multigrid = saddle ? build_saddle_multigrid(matrix(), *saddle, settings())
                       : build_multigrid(matrix(), best_discretisation(), settings());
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

void Preconditioner::adapt_to(KSP ksp) {
  if (needs_double_ || settings_.precision || tolerates_single_precision(ksp)) return;
  needs_double_ = true;
  if (multigrid_ && multigrid_->in_double_precision()) return;
  reset();
  set_up();
}

void Preconditioner::apply(Vec b, Vec x) {
  if (!multigrid_) set_up();
  const LogEvent event("TerraceApply");
  multigrid_->apply(b, x);
  remove_null_space(MatGetNullSpace, matrix(), x);
}

void Preconditioner::apply_transpose(Vec b, Vec x) {
  if (!multigrid_) set_up();
  const LogEvent event("TerraceApply");
  if (!multigrid_->apply_transpose(b, x)) {
    if (!transposed_) {
      check(MatTranspose(as_aij(matrix()), MAT_INITIAL_MATRIX, transposed_matrix_.out()));
      Settings galerkin = settings();
      galerkin.galerkin = true;
      transposed_ = build_multigrid(transposed_matrix_, best_discretisation(), galerkin);
    }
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
