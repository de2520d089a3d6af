#pragma once

#include <memory>

#include "terrace/base.hpp"

// All that differs between the PETSc releases from 3.18 on.
namespace terrace {

/// PETSC_SUCCESS, which 3.18 lacks.
inline constexpr PetscErrorCode petsc_success{};

#if PETSC_VERSION_LT(3, 23, 0)
using OptionItems = PetscOptionItems*;
#else
using OptionItems = PetscOptionItems;
#endif

/// The type in which PetscErrorMessage() returns an error's own text.
#if PETSC_VERSION_LT(3, 25, 0)
using ErrorDetail = char*;
#else
using ErrorDetail = const char*;
#endif

/// Makes `object` keep `data` alive under `name`. Null data removes the name.
inline void compose(PetscObject object, const char* name, std::shared_ptr<void> data) {
  using Owner = std::shared_ptr<void>;
  Handle<PetscContainer> container;
  if (data) {
    check(PetscContainerCreate(PETSC_COMM_SELF, container.out()));
    check(PetscContainerSetPointer(container, new Owner(std::move(data))));
#if PETSC_VERSION_LT(3, 23, 0)
    check(PetscContainerSetUserDestroy(container, [](void* owner) {
      delete static_cast<Owner*>(owner);
      return petsc_success;
    }));
#else
    check(PetscContainerSetCtxDestroy(container, [](auto address) {
      delete *reinterpret_cast<Owner**>(address);
      return petsc_success;
    }));
#endif
  }
  check(PetscObjectCompose(object, name, container.object()));
}

/// What compose() stored under `name`, or null.
template <class T>
[[nodiscard]] std::shared_ptr<T> composed(PetscObject object, const char* name) {
  PetscObject container = nullptr;
  check(PetscObjectQuery(object, name, &container));
  if (container == nullptr) return nullptr;
  void* owner = nullptr;
  check(PetscContainerGetPointer(reinterpret_cast<PetscContainer>(container), &owner));
  return std::static_pointer_cast<T>(*static_cast<std::shared_ptr<void>*>(owner));
}

/// A number that grows whenever the matrix changes.
[[nodiscard]] PetscObjectState state_of(Mat matrix);

/// Makes GMRES repeat each Gram-Schmidt step, which keeps its basis orthogonal to round-off.
void orthogonalise_twice(KSP gmres);

}  // namespace terrace
