// How the rows of an assembled level are scaled and ordered within a cycle.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sparse/sparse_rows.hpp"

namespace terrace {

/// How the vectors of an assembled level lie in a cycle. With S = diag(scale), the cycle solves
/// (S A S) (S^-1 x) = S b, which fits single precision whatever the units of each row. Rows are
/// reordered to fill the slices, and those whose scale is zero are left out.
struct RowLayout {
  RowLayout() = default;
  /// Collective.
  RowLayout(MPI_Comm comm, std::vector<double> row_scales);

  /// Chooses the order of the rows; call it before any member below. `locality` is empty, or lists
  /// the rows so that neighbours are close.
  void arrange(const SparseRows& matrix, std::span<const int> locality = {});
  [[nodiscard]] bool is_arranged() const { return place.size() == scale.size(); }

  [[nodiscard]] int size() const { return static_cast<int>(places.local_size()); }

  /// to = factor S from, for a right-hand side. Returns the largest magnitude in S from.
  template <class U, class T>
  double enter(double factor, const U* from, T* to) const {
    double largest = 0;
    for (std::size_t i = 0; i < place.size(); ++i) {
      if (place[i] < 0) continue;
      const double entry = scale[i] * from[i];
      largest = std::max(largest, std::abs(entry));
      to[place[i]] = static_cast<T>(factor * entry);
    }
    return largest;
  }

  /// to = factor S from, for a solution. Rows that are left out become zero.
  template <class T, class U>
  void leave(double factor, const T* from, U* to) const {
    for (std::size_t i = 0; i < place.size(); ++i) {
      to[i] = static_cast<U>(place[i] < 0 ? 0 : factor * scale[i] * from[place[i]]);
    }
  }

  std::vector<double> scale;  ///< For each row.
  std::vector<int> place;     ///< For each row; -1 if it is left out.
  std::vector<int> order;     ///< The row at each place.
  RowRanges places;           ///< How many rows each rank keeps.
  /// Most groups of so many places hold the components of one node, and have the same columns.
  int block_size = 1;
};

}  // namespace terrace
