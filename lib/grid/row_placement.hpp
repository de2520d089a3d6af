// The way between a caller's vectors and those of the finest grid.
//
// If the ranks' rows fill boxes, as in a DMDA, those boxes are the layout. Otherwise the grid is
// split anew, and a row whose point then belongs to another rank is a guest there.
#pragma once

#include <petscsf.h>

#include <memory>
#include <span>

#include "grid/layout.hpp"
#include "grid/row_points.hpp"

namespace terrace::grid {

/// Rows of one component at consecutive addresses. The rows are `components` apart.
struct Run {
  int row = 0;
  int length = 0;
  int address = 0;
};

/// T is float or double. All calls are collective.
template <class T>
class RowPlacement {
 public:
  /// `keys` has one for each of this rank's rows. Those with the fixed mark get no place.
  RowPlacement(MPI_Comm comm, const Shape& shape, std::span<const Key> keys);

  [[nodiscard]] const std::shared_ptr<const Layout>& layout() const { return layout_; }
  [[nodiscard]] const std::vector<Run>& own_runs() const { return own_; }
  /// Their addresses count through this rank's guests.
  [[nodiscard]] const std::vector<Run>& guest_runs() const { return guests_; }
  [[nodiscard]] std::size_t guest_count() const { return guest_count_; }
  /// Zeros for so many values of each guest. They hold until the next call that is not constant.
  [[nodiscard]] std::span<T> guest_arrays(int count) {
    guest_values_.assign(count * guest_count_, T{});
    return guest_values_;
  }
  /// Stores one value for each guest at its place in its host's vector.
  void send_guests(const T* values, T* vector) const;

  /// vector = factor rows. Returns the largest magnitude among this rank's rows that have a place.
  double enter(double factor, const double* rows, T* vector);
  /// rows = factor vector, for the rows that have a place.
  void leave(double factor, const T* vector, double* rows);

 private:
  std::shared_ptr<const Layout> layout_;
  std::vector<Run> own_;
  std::vector<Run> guests_;
  std::size_t guest_count_ = 0;
  std::vector<T> guest_values_;
  Handle<PetscSF> hosts_;  // Null if no rank has guests.
};

}  // namespace terrace::grid
