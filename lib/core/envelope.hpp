#pragma once

#include <span>
#include <vector>

// Cholesky factorisation in envelope (skyline) storage, for the many small problems on patches:
// George and Liu, "Computer Solution of Large Sparse Positive Definite Systems".
namespace terrace {

/// A small symmetric positive definite matrix, held from each row's first entry to its diagonal.
/// Cholesky's method fills nothing outside that, and needs no analysis of the pattern, which for a
/// matrix that is used once costs more than its factorisation.
class EnvelopeMatrix {
 public:
  /// All zeros, given the first column of each row.
  void reset(std::span<const int> first_columns);
  /// The column is at most the row.
  double& operator()(int row, int column) { return entries_[offsets_[row] + column]; }

  /// Overwrites the matrix with its factor. Returns false if it is not positive definite.
  [[nodiscard]] bool factorise();
  /// Overwrites b with the solution.
  void solve(std::span<double> b) const;

 private:
  std::vector<int> first_;
  std::vector<std::ptrdiff_t> offsets_;  // of where column zero of each row would be
  std::vector<double> entries_;          // a factor's diagonal is held inverted
};

}  // namespace terrace
