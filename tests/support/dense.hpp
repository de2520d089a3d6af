#pragma once

#include "core/dense.hpp"
#include "terrace/base.hpp"

// Small operators on one rank, as dense matrices.
namespace terrace::test {

/// Any matrix that can be applied.
[[nodiscard]] DenseMatrix dense(Mat matrix);
[[nodiscard]] DenseMatrix sum(DenseMatrix a, const DenseMatrix& b);
/// The eigenvalues of a b, ascending, for symmetric positive semidefinite matrices.
[[nodiscard]] std::vector<double> product_spectrum(const DenseMatrix& a, const DenseMatrix& b);

}  // namespace terrace::test
