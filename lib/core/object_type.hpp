#pragma once

#include "core/vec.hpp"

// A test of the type of a PETSc object.
namespace terrace {

/// Whether a PETSc object has one of the types.
template <class Object, class... Types>
[[nodiscard]] bool is_one_of(Object* object, Types... types) {
  PetscBool found = PETSC_FALSE;
  check(PetscObjectTypeCompareAny(object_of(object), &found, types..., ""));
  return found == PETSC_TRUE;
}

}  // namespace terrace
