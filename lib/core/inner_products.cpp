#include "core/inner_products.hpp"

#include <petsc/private/vecimpl.h>

#include <cmath>
#include <numeric>

#include "core/parallel.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

constexpr const char* standard_norm_key = "TerraceStandardNorm";

PetscErrorCode inner_product(Vec x, Vec y, PetscScalar* result) {
  const double* left = nullptr;
  const double* right = nullptr;
  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(x, &left));
  PetscCall(VecGetArrayRead(y, &right));
  *result = global_sum(comm_of(x), std::transform_reduce(left, left + x->map->n, right, 0.0));
  PetscCall(VecRestoreArrayRead(y, &right));
  PetscCall(VecRestoreArrayRead(x, &left));
  PetscCall(PetscLogFlops(2.0 * x->map->n));
  PetscFunctionReturn(petsc_success);
}

PetscErrorCode any_norm(Vec x, NormType type, PetscReal* result) {
  PetscFunctionBeginUser;
  if (type == NORM_2) {
    PetscCall(inner_product(x, x, result));
    *result = std::sqrt(*result);
  } else {
    decltype(x->ops->norm) standard = nullptr;
    PetscCall(PetscObjectQueryFunction(object_of(x), standard_norm_key, &standard));
    PetscCall(standard(x, type, result));
  }
  PetscFunctionReturn(petsc_success);
}

}  // namespace

void speed_up_inner_products(Vec vector) {
  check(PetscObjectComposeFunction(object_of(vector), standard_norm_key, vector->ops->norm));
  vector->ops->dot = inner_product;
  vector->ops->tdot = inner_product;
  vector->ops->norm = any_norm;
}

}  // namespace terrace
