#pragma once

#include <span>
#include <vector>

#include "core/matrix_builder.hpp"
#include "fem/cell_basis.hpp"

// The integrals of source functions against test functions, which make up the rows of every
// transfer.
namespace terrace {

/// Some terms of a quadrature rule on a target cell, with the source functions that live there.
struct Sample {
  /// The column of each function in the operator's matrix; negative for a removed unknown.
  std::span<const PetscInt> columns;
  /// In the target's reference cell.
  std::span<const Point> points;
  /// In physical measure; they may be negative.
  std::span<const double> weights;
  int components = 1;
  /// As [(point * columns.size() + function) * components + component]. Gradients come on request.
  std::span<const double> values;
  std::span<const Point> gradients;

  [[nodiscard]] int size() const { return static_cast<int>(points.size()); }
  /// Where the entries of one function at one point begin.
  [[nodiscard]] std::size_t index(int point, int function) const {
    return (point * columns.size() + function) * components;
  }
};

/// A few linear functionals (rows), applied to all source functions that they meet (columns).
class Moments {
 public:
  /// Forgets all columns.
  void reset(int rows);

  /// Adds the sample's part of the integrals of test_i . u. The tests are given at its points, as
  /// [(point * rows + i) * components + component].
  void add(const Sample& sample, std::span<const double> tests);
  /// Adds the sample's part of the integrals of test_i : grad u, with the tests laid out as for
  /// add().
  void add_gradients(const Sample& sample, std::span<const Point> tests);

  /// The entries of a column, which are zero when it is first met. They last until the next call.
  [[nodiscard]] std::span<double> column(PetscInt index);

  void scale(double factor);

  [[nodiscard]] int rows() const { return rows_; }
  /// In the order in which they were met. Removed unknowns are listed, and never merged.
  [[nodiscard]] std::span<const PetscInt> columns() const { return columns_; }
  [[nodiscard]] double operator()(int row, int k) const { return entries_[k * rows_ + row]; }
  /// The squared L2 norm of a column's function over the samples given to add().
  [[nodiscard]] double squared_norm(int k) const { return squared_norms_[k]; }

  void copy_to(DenseMatrix& matrix) const;
  /// Adds each row, times its factor if there are any, to a global row; skips negative ones.
  void add_to(MatrixBuilder& builder, std::span<const PetscInt> rows,
              std::span<const double> factors = {}) const;

 private:
  [[nodiscard]] int position(PetscInt index);
  [[nodiscard]] int& slot(PetscInt index);

  int rows_ = 0;
  std::vector<PetscInt> columns_;
  std::vector<double> entries_;  // column after column
  std::vector<double> squared_norms_;
  std::vector<int> slots_;  // a hash table of positions in columns_, or -1
};

}  // namespace terrace
