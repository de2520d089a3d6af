// Statistics of a stencil, which tell how it can be coarsened.
//
// The strength of a row along an axis is the energy of an error that oscillates along this axis and
// is smooth along the others, as a share of the row's norm. A smoother damps such an error only if
// that strength is large. Only the entries within one component count.
#pragma once

#include <vector>

#include "grid/stencil.hpp"

namespace terrace::grid {

/// What makes a row weak, oblique, negative or lopsided.
struct RowLimits {
  /// Its strength along an axis is below this share of its greatest. A row between two holes has
  /// no strength at all, but is not weak: its point moves into one of them.
  double weak = 0;
  /// In the second moments of its weights, the squared correlation of two axes exceeds this. Then
  /// its strong direction lies between them.
  double oblique = 0;
  /// Its sum is below minus this share of its norm, so constants are not its smoothest vectors.
  double negative = 0;
  /// Its two sides along an axis differ by more than this share of its strength.
  double lopsided = 0;
};

/// Sums over the rows in one plane across an axis. Vacant points do not count.
struct PlaneSums {
  double rows = 0;
  std::array<double, 3> strength{};
  /// Along the axis that the plane lies across.
  double lopsided_rows = 0;
};

/// Sums over all rows.
struct GridSums {
  double rows = 0;
  std::array<double, 3> strength{};
  std::array<double, 3> weak_rows{};
  double oblique_rows = 0;
  double negative_rows = 0;
  /// Of the magnitudes in A - A^T, as shares of the norms.
  double skew = 0;
};

struct Couplings {
  GridSums whole;
  /// For each axis, all planes across it. Empty if they were not asked for.
  std::array<std::vector<PlaneSums>, 3> planes;
};

/// Without `by_planes` it allocates nothing. Collective.
template <class T>
[[nodiscard]] Couplings measure_couplings(const Stencil<T>& stencil, const RowLimits& limits,
                                          bool by_planes);

}  // namespace terrace::grid
