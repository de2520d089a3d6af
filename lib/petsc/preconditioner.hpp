#pragma once

#include <exception>

#include "core/petsc_versions.hpp"
#include "multigrid/multigrid.hpp"
#include "petsc/fields.hpp"

namespace terrace {

/// The state of a PC that runs Terrace, as a shell or as the registered type.
class Preconditioner {
 public:
  explicit Preconditioner(PC pc) : pc_(pc) {}

  /// Null if the PC does not run Terrace.
  [[nodiscard]] static Preconditioner* find(PC pc);
  /// Throws InputError if the PC does not run Terrace.
  [[nodiscard]] static Preconditioner& of(PC pc);

  // All below is collective.
  void set_from_options(PetscOptions database);
  void set_coordinates(Coordinates coordinates);
  void add_field(NamedRows field);
  /// Takes precedence over coordinates, a DM, and what is attached to the matrix. That may have
  /// several rows for each of the `unknowns` of this rank.
  void set_discretisation(std::shared_ptr<const Discretisation> discretisation, PetscInt unknowns);

  /// Brings the hierarchy up to date with the matrix, with as little work as the change allows.
  Multigrid& set_up();
  /// Moves to double precision if the method that is about to run needs it.
  void adapt_to(KSP ksp);
  void apply(Vec b, Vec x);
  void apply_transpose(Vec b, Vec x);
  void view(PetscViewer viewer) const;
  /// Forgets the hierarchy.
  void reset();

 private:
  struct MatrixVersion {
    PetscObjectId id = 0;
    PetscObjectState pattern = 0;
    PetscObjectState values = 0;
    bool operator==(const MatrixVersion&) const = default;
  };

  [[nodiscard]] Mat matrix() const;
  [[nodiscard]] Settings settings() const;
  [[nodiscard]] MatrixVersion current_version() const;
  [[nodiscard]] std::unique_ptr<Multigrid> build(bool transposed) const;
  void require_double_precision();
  Multigrid& ready_to_apply();
  [[nodiscard]] std::shared_ptr<const Discretisation> best_discretisation() const;

  PC pc_;
  Settings settings_;
  std::optional<Coordinates> coordinates_;
  std::vector<NamedRows> fields_;
  std::shared_ptr<const Discretisation> discretisation_;
  PetscInt discretisation_size_ = 0;
  bool has_met_solver_ = false;
  bool needs_double_ = false;
  MatrixVersion version_;
  int updates_ = 0;  // since the hierarchy was built
  std::unique_ptr<Multigrid> multigrid_;
  std::unique_ptr<Multigrid> transposed_;
};

/// The name under which a PC keeps its Preconditioner.
inline constexpr const char* preconditioner_key = "TerracePreconditioner";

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
