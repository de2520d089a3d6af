#include "core/shell_matrix.hpp"

#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

struct Products {
  Apply apply;
  Apply apply_transpose;
};

template <Apply Products::*product>
PetscErrorCode multiply(Mat matrix, Vec x, Vec y) {
  Products* products = nullptr;
  PetscCall(MatShellGetContext(matrix, &products));
  try {
    (products->*product)(x, y);
  } catch (const std::exception& error) {
    SETERRQ(comm_of(matrix), PETSC_ERR_LIB, "%s", error.what());
  }
  return petsc_success;
}

}  // namespace

Handle<Mat> shell_matrix(MPI_Comm comm, PetscInt local_rows, PetscInt local_columns, Apply apply,
                         Apply apply_transpose) {
  const auto products =
      std::make_shared<Products>(Products{std::move(apply), std::move(apply_transpose)});
  Handle<Mat> matrix;
  check(MatCreateShell(comm, local_rows, local_columns, PETSC_DETERMINE, PETSC_DETERMINE,
                       products.get(), matrix.out()));
  compose(matrix.object(), "TerraceProducts", products);
  using Callback = void (*)();
  check(MatShellSetOperation(matrix, MATOP_MULT,
                             reinterpret_cast<Callback>(&multiply<&Products::apply>)));
  check(MatShellSetOperation(matrix, MATOP_MULT_TRANSPOSE,
                             reinterpret_cast<Callback>(&multiply<&Products::apply_transpose>)));
  return matrix;
}

}  // namespace terrace
