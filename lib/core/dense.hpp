#pragma once

#include <span>
#include <vector>

// Small dense algebra. Eigen does the work, in dense.cpp alone: its templates would otherwise
// dominate the time to compile and to lint every file that touches a cell matrix.
namespace terrace {

/// A row-major matrix.
class DenseMatrix {
 public:
  DenseMatrix() = default;
  DenseMatrix(int rows, int columns) { reset(rows, columns); }

  /// Takes a new shape, filled with zeros; allocates only to grow.
  void reset(int rows, int columns) {
    rows_ = rows;
    columns_ = columns;
    entries_.assign(static_cast<std::size_t>(rows) * columns, 0.0);
  }

  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int columns() const { return columns_; }
  double& operator()(int i, int j) { return row(i).data()[j]; }
  double operator()(int i, int j) const { return row(i).data()[j]; }
  [[nodiscard]] std::span<double> row(int i) { return {entries_.data() + start(i), width()}; }
  [[nodiscard]] std::span<const double> row(int i) const {
    return {entries_.data() + start(i), width()};
  }
  [[nodiscard]] std::span<double> entries() { return entries_; }
  [[nodiscard]] std::span<const double> entries() const { return entries_; }

 private:
  [[nodiscard]] std::size_t width() const { return columns_; }
  [[nodiscard]] std::size_t start(int i) const { return i * width(); }

  int rows_ = 0;
  int columns_ = 0;
  std::vector<double> entries_;
};

[[nodiscard]] DenseMatrix operator*(const DenseMatrix& a, const DenseMatrix& b);
[[nodiscard]] DenseMatrix transpose(const DenseMatrix& a);
/// Throws Error if the matrix is singular.
[[nodiscard]] DenseMatrix inverse(const DenseMatrix& a);

/// Overwrites b with a^-1 b, and a with its factor. Returns false unless the symmetric matrix a is
/// safely positive definite; the test ignores the scaling of its rows and columns.
[[nodiscard]] bool solve_positive_definite(DenseMatrix& a, DenseMatrix& b);

struct Eigenpairs {
  std::vector<double> values;  ///< Ascending.
  DenseMatrix vectors;         ///< One in each column.
};
[[nodiscard]] Eigenpairs symmetric_eigenpairs(const DenseMatrix& a);

}  // namespace terrace
