// What a PC that runs Terrace remembers between PETSc's calls, and when it builds its hierarchy.
#pragma once

#include <exception>
#include <set>

#include "core/petsc_versions.hpp"
#include "multigrid/hierarchy.hpp"
#include "petsc/gather.hpp"

namespace terrace {

/// The state of a PC that runs Terrace, as a shell or as the registered type.
class Preconditioner {
 public:
  Preconditioner(PC pc, Description description)
      : pc_(pc), description_(std::move(description)), inner_(std::make_shared<InnerSolvers>(pc)) {}

  /// Null if the PC does not run Terrace.
  [[nodiscard]] static Preconditioner* find(PC pc);
  /// Throws InputError if the PC does not run Terrace.
  [[nodiscard]] static Preconditioner& of(PC pc);

  [[nodiscard]] const Description& description() const { return description_; }
  /// For a change, after which the hierarchy is built anew.
  [[nodiscard]] Description& redescribe();
  /// See PCTerraceGetSmoother.
  [[nodiscard]] KSP inner_solver(int level);

  // All below is collective.
  void set_from_options(PetscOptions database);
  /// Brings the hierarchy up to date with the matrix, with as little work as the change allows.
  /// Throws if it cannot.
  Hierarchy& update();
  /// The same for PETSc. A matrix that is not finite then only fails the solve, so that SNES and TS
  /// can try a shorter step.
  void set_up();
  /// Moves to double precision if the method that is about to run needs it.
  void adapt_to(KSP ksp);
  void apply(Vec b, Vec x, bool transposed);
  void view(PetscViewer viewer) const;

 private:
  struct MatrixVersion {
    PetscObjectId id = 0;
    PetscObjectState pattern = 0;
    PetscObjectState values = 0;
    bool operator==(const MatrixVersion&) const = default;
  };

  [[nodiscard]] Settings settings() const;
  [[nodiscard]] MatrixVersion current_version() const;
  void build();
  [[nodiscard]] std::unique_ptr<Hierarchy> build_transposed() const;
  void require_double_precision();
  void forget_hierarchy();

  PC pc_;
  Description description_;
  std::shared_ptr<InnerSolvers> inner_;
  Settings settings_;
  System system_;
  std::set<std::string> notices_;  // those that were given
  bool has_met_solver_ = false;
  bool needs_double_ = false;
  MatrixVersion version_;
  int updates_ = 0;      // since the hierarchy was built
  std::string failure_;  // why the last set-up gave no hierarchy
  std::unique_ptr<Hierarchy> hierarchy_;
  std::unique_ptr<Hierarchy> transposed_;
};

/// The name under which a PC keeps its Preconditioner.
inline constexpr const char* preconditioner_key = "TerracePreconditioner";

/// Makes PETSc call the PC's set-up before the next solve, even if the matrix stays as it is.
void request_set_up(PC pc);
/// Whether the caller wants an error in place of a failed solve.
[[nodiscard]] bool insists_on_success(PC pc);

/// Runs work for a caller in C: an exception becomes a PETSc error with its message.
template <class Work>
[[nodiscard]] PetscErrorCode guarded(MPI_Comm comm, const Work& work,
                                     const char* file = __builtin_FILE(),
                                     int line = __builtin_LINE()) noexcept {
  const auto report = [&](PetscErrorCode code, const char* message) {
    return PetscError(comm, line, "Terrace", file, code, PETSC_ERROR_INITIAL, "%s", message);
  };
  try {
    work();
    return petsc_success;
  } catch (const InputError& error) {
    return report(PETSC_ERR_ARG_WRONG, error.what());
  } catch (const std::bad_alloc&) {
    return report(PETSC_ERR_MEM, "out of memory");
  } catch (const std::exception& error) {
    return report(PETSC_ERR_LIB, error.what());
  }
}

}  // namespace terrace
