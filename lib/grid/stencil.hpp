// A matrix on a grid, stored without indices: one array of weights for each neighbour of a point.
//
// The diagonal is not stored. With the row sums s in its place, the product is
//
//   (A x)_i = s_i x_i + sum over the neighbours j of a_ij (x_j - x_i).
//
// Diffusion has s = 0 away from its walls, and rounding the weights leaves that exact. So single
// precision keeps the smallest eigenvalues of a fine grid or of a stiff inclusion, and a singular
// matrix stays singular. With several components, each pair of them has such a stencil.
#pragma once

#include <bitset>
#include <memory>

#include "core/buffer.hpp"
#include "grid/exchange.hpp"

namespace terrace::grid {

/// The steps to the points of a 3 x 3 x 3 box are numbered in lexicographic order.
constexpr int offset_count = 27;
constexpr int centre = 13;
[[nodiscard]] constexpr Index step_of(int offset) {
  return {offset % 3 - 1, offset / 3 % 3 - 1, offset / 9 - 1};
}
[[nodiscard]] constexpr int offset_of(const Index& step) {
  return centre + step[0] + 3 * step[1] + 9 * step[2];
}
[[nodiscard]] constexpr int opposite(int offset) { return 2 * centre - offset; }

/// The neighbours of a point. The set has the opposite of each member, and lacks the centre.
using Offsets = std::bitset<offset_count>;

/// The memory of a stencil, or of several that are never needed at the same time.
template <class T>
struct Storage {
  Buffer<T> values;
  bool zero = true;
};

/// T is float or double. Each of its arrays is laid out like a vector. A point whose row is zero is
/// vacant: a hole in the grid, or a Dirichlet row.
template <class T>
class Stencil {
 public:
  /// A symmetric stencil stores only the offsets after the centre. The storage grows to fit.
  /// Collective.
  Stencil(std::shared_ptr<const Layout> layout, Offsets offsets, bool symmetric,
          std::shared_ptr<Storage<T>> storage = std::make_shared<Storage<T>>());

  [[nodiscard]] const Layout& layout() const { return *layout_; }
  [[nodiscard]] const std::shared_ptr<const Layout>& shared_layout() const { return layout_; }
  [[nodiscard]] int components() const { return layout_->shape().components; }
  [[nodiscard]] const Offsets& offsets() const { return offsets_; }
  [[nodiscard]] bool symmetric() const { return symmetric_; }

  /// At each point, the entry between its component `row` and the component `column` of its
  /// neighbour at `offset`. Null if the stencil has no such neighbour.
  [[nodiscard]] const T* weights(int offset, int row, int column) const;
  /// The same for writing. Also null if symmetry implies those weights.
  [[nodiscard]] T* stored_weights(int offset, int row, int column);
  [[nodiscard]] const T* row_sums(int row, int column) const { return field(1 + column, row); }
  [[nodiscard]] T* row_sums(int row, int column) { return field(1 + column, row); }
  /// One over the sum of the magnitudes in each row. It is zero at vacant points and at ghosts.
  [[nodiscard]] const T* inverse_norms(int row = 0) const { return field(0, row); }
  [[nodiscard]] T* inverse_norms(int row = 0) { return field(0, row); }

  /// The arrays lie one after another: the inverse norms, the row sums, the stored weights.
  [[nodiscard]] int array_count() const { return array_count_; }
  [[nodiscard]] T* array(int number) { return field(number, 0); }
  [[nodiscard]] static int array_of_sums(int column) { return 1 + column; }
  /// Zero if those weights are not stored.
  [[nodiscard]] int array_of_weights(int offset, int column) const {
    return first_array_[offset] == 0 ? 0 : first_array_[offset] + column;
  }

  /// New values are written between these two calls, at the points that this rank owns. The second
  /// shares them with the neighbouring ranks and computes the norms. Collective.
  void begin_values();
  void end_values();

  /// Runs `work` while the ghosts have their inverse norms too. Collective.
  template <class Work>
  void with_ghost_norms(const Work& work) {
    ghosts_.run(inverse_norms(), inverse_norms());
    work();
    ghosts_.clear(inverse_norms());
  }

 private:
  [[nodiscard]] T* field(int array, int row) const {
    return storage_->values.data() + array * layout_->size() + row * layout_->at().field;
  }

  std::shared_ptr<const Layout> layout_;
  Offsets offsets_;
  bool symmetric_;
  std::array<int, offset_count> first_array_{};
  int array_count_;
  std::shared_ptr<Storage<T>> storage_;
  Exchange<T> ghosts_;
};

}  // namespace terrace::grid
