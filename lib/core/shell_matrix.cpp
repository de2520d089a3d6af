#include "core/shell_matrix.hpp"

#include "core/noise.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"

namespace terrace {
namespace {

struct Products {
  Apply apply;
  Apply apply_transpose;
  Apply diagonal;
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

/// A Krylov method's work vectors come from here, and so lie on huge pages.
PetscErrorCode create_vectors(Mat matrix, Vec* right, Vec* left) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  PetscCall(MatGetLocalSize(matrix, &rows, &columns));
  try {
    for (const auto& [place, size] : {std::pair(right, columns), std::pair(left, rows)}) {
      if (place == nullptr) continue;
      const Handle<Vec> vector = create_vector(comm_of(matrix), size);
      PetscCall(PetscObjectReference(vector.object()));
      *place = vector;
    }
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_MEM, "%s", error.what());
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
  check(
      MatShellSetOperation(matrix, MATOP_CREATE_VECS, reinterpret_cast<Callback>(&create_vectors)));
  return matrix;
}

void set_diagonal(Mat matrix, std::function<void(Vec)> fill) {
  Products* products = nullptr;
  check(MatShellGetContext(matrix, &products));
  products->diagonal = [fill = std::move(fill)](Vec /*x*/, Vec y) { fill(y); };
  PetscErrorCode (*get)(Mat, Vec) = [](Mat shell, Vec y) {
    return multiply<&Products::diagonal>(shell, nullptr, y);
  };
  check(MatShellSetOperation(matrix, MATOP_GET_DIAGONAL, reinterpret_cast<void (*)()>(get)));
}

void replace_products(Mat matrix, Mat from) {
  Products* old = nullptr;
  Products* fresh = nullptr;
  check(MatShellGetContext(matrix, &old));
  check(MatShellGetContext(from, &fresh));
  *old = *fresh;
  check(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
}

// A product with noise shows every kind of change, in every release of PETSc.
std::optional<double> shell_factor(Mat matrix) {
  Products* products = nullptr;
  check(MatShellGetContext(matrix, &products));
  Handle<Vec> x;
  Handle<Vec> own;
  Handle<Vec> whole;
  check(MatCreateVecs(matrix, x.out(), own.out()));
  check(VecDuplicate(own, whole.out()));
  PetscInt row = 0;
  check(VecGetOwnershipRange(x, &row, nullptr));
  for (double& entry : WriteEntries(x)) entry = noise(row++);
  products->apply(x, own);
  check(MatMult(matrix, x, whole));
  double product = 0;
  double square = 0;
  check(VecDotNorm2(whole, own, &product, &square));
  if (square == 0) return 1;
  double rest = 0;
  check(VecAXPY(whole, -product / square, own));
  check(VecNorm(whole, NORM_2, &rest));
  const bool parallel = rest <= 1e-11 * std::abs(product) / std::sqrt(square);
  return parallel ? std::optional(product / square) : std::nullopt;
}

}  // namespace terrace
