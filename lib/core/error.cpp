#include "core/error.hpp"

#include <new>

#include "core/parallel.hpp"
#include "core/petsc_versions.hpp"

namespace terrace {

void check(PetscErrorCode code) {
  if (code == 0) return;
  const char* generic = nullptr;
  ErrorDetail specific = nullptr;
  static_cast<void>(PetscErrorMessage(code, &generic, &specific));
  const bool has_detail = specific != nullptr && *specific != '\0';
  throw Error(text("PETSc: ", has_detail ? specific : generic ? generic : "unknown error"));
}

std::string to_string(const Point& point) {
  return text("(", point[0], ", ", point[1], ", ", point[2], ")");
}

void collectively(MPI_Comm comm, const std::function<void()>& local_work) {
  enum Outcome : int { success, bad_input, not_finite, failure };
  int outcome = success;
  std::string message;
  try {
    local_work();
  } catch (const NonFiniteMatrix& error) {
    outcome = not_finite;
    message = error.what();
  } catch (const InputError& error) {
    outcome = bad_input;
    message = error.what();
  } catch (const std::bad_alloc&) {
    outcome = bad_input;
    message = "out of memory; use a smaller problem or more nodes";
  } catch (const std::exception& error) {
    outcome = failure;
    message = error.what();
  }
  const int ranks = rank_count(comm);
  const int first = global_min(comm, outcome == success ? ranks : rank_of(comm));
  if (first == ranks) return;
  MPI_Bcast(&outcome, 1, MPI_INT, first, comm);
  broadcast(comm, message, first);
  if (outcome == not_finite) throw NonFiniteMatrix(message);
  if (outcome == bad_input) throw InputError(message);
  throw Error(message);
}

}  // namespace terrace
