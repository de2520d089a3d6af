#include "support/dense.hpp"

#include <algorithm>
#include <cmath>

namespace terrace::test {

DenseMatrix dense(Mat matrix) {
  Handle<Mat> columns;
  check(MatComputeOperator(matrix, MATDENSE, columns.out()));
  PetscInt height = 0;
  PetscInt width = 0;
  check(MatGetSize(columns, &height, &width));
  DenseMatrix result(static_cast<int>(width), static_cast<int>(height));
  const double* entries = nullptr;
  check(MatDenseGetArrayRead(columns, &entries));
  std::copy_n(entries, result.entries().size(), result.entries().begin());
  check(MatDenseRestoreArrayRead(columns, &entries));
  return transpose(result);
}

DenseMatrix sum(DenseMatrix a, const DenseMatrix& b) {
  std::ranges::transform(a.entries(), b.entries(), a.entries().begin(), std::plus<>());
  return a;
}

std::vector<double> product_spectrum(const DenseMatrix& a, const DenseMatrix& b) {
  // With a = r r^T. Scaling keeps the digits of the small cells of a graded mesh.
  std::vector<double> scale(a.rows());
  DenseMatrix scaled = a;
  for (int i = 0; i < a.rows(); ++i) scale[i] = a(i, i) > 0 ? std::sqrt(a(i, i)) : 1;
  for (int i = 0; i < a.rows(); ++i) {
    for (int j = 0; j < a.rows(); ++j) scaled(i, j) /= scale[i] * scale[j];
  }
  auto [values, r] = symmetric_eigenpairs(scaled);
  for (int i = 0; i < a.rows(); ++i) {
    for (int j = 0; j < a.rows(); ++j) r(i, j) *= scale[i] * std::sqrt(std::max(values[j], 0.0));
  }
  return symmetric_eigenpairs(transpose(r) * b * r).values;
}

}  // namespace terrace::test
