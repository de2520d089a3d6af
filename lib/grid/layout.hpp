// How a grid is split over ranks, and how a rank stores its part of a vector.
//
// Each rank owns one box. It stores the box with a margin around it, so that the neighbours of
// every point lie at the same distances in memory. The margin holds zeros beyond the grid's ends,
// and elsewhere copies (ghosts) of other ranks' points or of periodic images. The components of a
// vector come one after another.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "grid/box.hpp"

namespace terrace::grid {

/// The kernels work on aligned blocks of this many entries, and may read one block too far.
constexpr std::ptrdiff_t block_length = 64;

/// Where the points of one rank's box and margin lie in its arrays.
struct Addressing {
  std::array<std::ptrdiff_t, 3> stride{};
  std::ptrdiff_t origin = 0;
  /// The length of one component.
  std::ptrdiff_t field = 0;

  [[nodiscard]] std::ptrdiff_t distance(const Index& step) const {
    return step[0] * stride[0] + step[1] * stride[1] + step[2] * stride[2];
  }
  [[nodiscard]] std::ptrdiff_t operator()(const Index& point, int component = 0) const {
    return origin + distance(point) + component * field;
  }
};

/// Every rank knows all boxes, so nothing here communicates.
class Layout {
 public:
  /// `boxes` has one for each rank. They tile the grid, and some may be empty.
  Layout(MPI_Comm comm, const Shape& shape, std::vector<Box> boxes);

  [[nodiscard]] MPI_Comm comm() const { return comm_; }
  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] const std::vector<Box>& boxes() const { return boxes_; }
  [[nodiscard]] const Box& own() const { return own_; }
  /// This rank's points and the ghosts next to them.
  [[nodiscard]] const Box& reach() const { return reach_; }
  /// Whether the axis is divided among ranks.
  [[nodiscard]] bool is_split(int axis) const { return split_[axis]; }
  /// The number of ranks that own points.
  [[nodiscard]] int active_ranks() const;

  [[nodiscard]] const Addressing& at() const { return at_; }
  [[nodiscard]] Addressing addressing_of(int rank) const;
  /// The length of this rank's part of a vector.
  [[nodiscard]] std::ptrdiff_t size() const { return at_.field * shape_.components; }

 private:
  MPI_Comm comm_;
  Shape shape_;
  std::vector<Box> boxes_;
  Axes split_{};
  Box own_;
  Box reach_;
  Addressing at_;
};

/// Whether disjoint boxes fill the grid, and each is thick enough to keep a point when an axis is
/// halved.
[[nodiscard]] bool can_be_halved(const Shape& shape, const std::vector<Box>& boxes);

/// One box for each of `ranks`, of which at most the first `active` are not empty. They are about
/// equal, follow the lexicographic order where they can, and can be halved.
[[nodiscard]] std::vector<Box> even_boxes(const Shape& shape, int ranks, int active);

/// Such as "64 x 64 x 32".
[[nodiscard]] std::string to_string(const Shape& shape);

}  // namespace terrace::grid
