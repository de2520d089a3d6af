#include "core/petsc_versions.hpp"

#if PETSC_VERSION_LT(3, 22, 0)
#include <petsc/private/petscimpl.h>
#endif

namespace terrace {

PetscObjectState state_of(Mat matrix) {
#if PETSC_VERSION_LT(3, 26, 0)
  PetscObjectState state = 0;
#if PETSC_VERSION_LT(3, 22, 0)
  check(PetscObjectStateGet(reinterpret_cast<PetscObject>(matrix), &state));
#else
  check(MatGetState(matrix, &state));
#endif
  return state;
#else
  MatState snapshot{};
  check(MatGetState(matrix, &snapshot));
  return snapshot.state;
#endif
}

void orthogonalise_twice(KSP gmres) {
#if PETSC_VERSION_LT(3, 26, 0)
  check(KSPGMRESSetCGSRefinementType(gmres, KSP_GMRES_CGS_REFINE_ALWAYS));
#else
  check(KSPOrthogonalizationSetCGSRefinementType(gmres, KSP_ORTHOGONALIZATION_CGS_REFINE_ALWAYS));
#endif
}

}  // namespace terrace
