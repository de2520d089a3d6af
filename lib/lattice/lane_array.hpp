// Storage for per-cell numbers in the order in which the vector kernels read them.
#pragma once

#include <cstddef>

#include "core/buffer.hpp"
#include "lattice/macro_mesh.hpp"

namespace terrace {

/// The lanes of the vector instructions that were chosen for this processor; at most batch_width.
template <class T>
[[nodiscard]] int vector_lanes();

/// Some numbers for each macro cell, such that each pass of a kernel over a batch reads whole,
/// consecutive vectors: [batch][pass][number][lane].
template <class T>
class LaneArray {
 public:
  LaneArray() = default;
  LaneArray(int batches, int count)
      : batches_(batches),
        count_(count),
        lanes_(vector_lanes<T>()),
        values_(static_cast<std::size_t>(batches) * count * batch_width) {}

  /// `scale` times another array.
  template <class Other>
  LaneArray(const LaneArray<Other>& other, double scale)
      : LaneArray(other.batches(), other.count()) {
    const int chunk = std::min(lanes_, other.lanes());
    for (int batch = 0; batch < batches_; ++batch) {
      for (int lane = 0; lane < batch_width; lane += chunk) {
        const Other* from = other.first(batch, lane);
        T* to = first(batch, lane);
        for (int i = 0; i < count_; ++i, from += other.lanes(), to += lanes_) {
          for (int k = 0; k < chunk; ++k) to[k] = static_cast<T>(scale * from[k]);
        }
      }
    }
  }

  [[nodiscard]] int batches() const { return batches_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] int lanes() const { return lanes_; }
  /// A cell's first number; the others follow at a stride of lanes().
  [[nodiscard]] T* first(int batch, int lane) { return values_.data() + index(batch, lane); }
  [[nodiscard]] const T* first(int batch, int lane) const {
    return values_.data() + index(batch, lane);
  }
  T& operator()(int batch, int lane, int i) { return first(batch, lane)[std::size_t(i) * lanes_]; }
  T operator()(int batch, int lane, int i) const {
    return first(batch, lane)[std::size_t(i) * lanes_];
  }

 private:
  [[nodiscard]] std::size_t index(std::size_t batch, int lane) const {
    return (batch * batch_width + (lane - lane % lanes_)) * count_ + lane % lanes_;
  }

  int batches_ = 0;
  int count_ = 0;
  int lanes_ = 1;
  Buffer<T> values_;
};

}  // namespace terrace
