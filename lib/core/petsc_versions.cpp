#include "core/petsc_versions.hpp"

#if PETSC_VERSION_LT(3, 22, 0)
#include <petsc/private/petscimpl.h>
#endif

namespace terrace {

PetscObjectState state_of(Mat matrix) {
  PetscObjectState state = 0;
#if PETSC_VERSION_LT(3, 22, 0)
  check(PetscObjectStateGet(reinterpret_cast<PetscObject>(matrix), &state));
#else
  check(MatGetState(matrix, &state));
#endif
  return state;
}

}  // namespace terrace
