#include "core/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <Eigen/QR>

#include "terrace/base.hpp"

namespace terrace {
namespace {

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

Eigen::Map<RowMajor> view(DenseMatrix& a) { return {a.entries().data(), a.rows(), a.columns()}; }

Eigen::Map<const RowMajor> view(const DenseMatrix& a) {
  return {a.entries().data(), a.rows(), a.columns()};
}

DenseMatrix from_eigen(const Eigen::MatrixXd& a) {
  DenseMatrix result(static_cast<int>(a.rows()), static_cast<int>(a.cols()));
  view(result) = a;
  return result;
}

}  // namespace

DenseMatrix operator*(const DenseMatrix& a, const DenseMatrix& b) {
  DenseMatrix product(a.rows(), b.columns());
  view(product).noalias() = view(a) * view(b);
  return product;
}

DenseMatrix transpose(const DenseMatrix& a) {
  DenseMatrix result(a.columns(), a.rows());
  view(result) = view(a).transpose();
  return result;
}

DenseMatrix inverse(const DenseMatrix& a) {
  const Eigen::MatrixXd result = Eigen::PartialPivLU<Eigen::MatrixXd>(view(a)).inverse();
  if (!result.allFinite()) throw Error("a small dense matrix is singular");
  return from_eigen(result);
}

bool solve_positive_definite(DenseMatrix& a, DenseMatrix& b) {
  Eigen::Ref<RowMajor> matrix = view(a);
  const Eigen::LLT<Eigen::Ref<RowMajor>> factor(matrix);
  if (factor.info() != Eigen::Success) return false;
  for (int i = 0; i < a.rows(); ++i) {
    // The squares in row i of the factor add up to the original diagonal entry.
    if (!(a(i, i) * a(i, i) > 1e-14 * matrix.row(i).head(i + 1).squaredNorm())) return false;
  }
  factor.solveInPlace(view(b));
  return true;
}

Eigenpairs symmetric_eigenpairs(const DenseMatrix& a) {
  if (a.entries().empty()) return {};
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(Eigen::MatrixXd{view(a)});
  const double* values = solver.eigenvalues().data();
  return {{values, values + a.rows()}, from_eigen(solver.eigenvectors())};
}

}  // namespace terrace
