#include "grid/layout.hpp"

#include <span>

#include "core/error.hpp"
#include "core/parallel.hpp"

namespace terrace::grid {
namespace {

/// Slabs across the last axis keep the lines long and the messages contiguous. Only when they
/// would be thin is the longest axis cut.
int axis_to_cut(const Box& box, int parts) {
  constexpr int thinnest_slab = 16;
  int longest = 2;
  for (int axis = 2; axis >= 0; --axis) {
    if (box.extent(axis) >= thinnest_slab * parts) return axis;
    if (box.extent(axis) > box.extent(longest)) longest = axis;
  }
  return longest;
}

void bisect(const Box& box, std::span<Box> parts) {
  const auto count = static_cast<int>(parts.size());
  const int axis = axis_to_cut(box, count);
  const int extent = box.extent(axis);
  if (count == 1 || extent < 4) {
    parts.front() = box;
    return;
  }
  const auto share = static_cast<int>(GlobalIndex{extent} * (count / 2) / count);
  Box lower = box;
  Box upper = box;
  lower.high[axis] = upper.low[axis] = box.low[axis] + std::max(share, 2);
  bisect(lower, parts.first(count / 2));
  bisect(upper, parts.subspan(count / 2));
}

}  // namespace

Layout::Layout(MPI_Comm comm, const Shape& shape, std::vector<Box> boxes)
    : comm_(comm), shape_(shape), boxes_(std::move(boxes)), own_(boxes_[rank_of(comm)]) {
  Box images = shape.box();
  for (int axis = 0; axis < 3; ++axis) {
    split_[axis] = std::ranges::any_of(boxes_, [&](const Box& box) {
      return !box.empty() && box.extent(axis) < shape.size[axis];
    });
    if (!shape.periodic[axis]) continue;
    --images.low[axis];
    ++images.high[axis];
  }
  reach_ = intersection(grown(own_, 1), images);
  at_ = addressing_of(rank_of(comm));
}

int Layout::active_ranks() const {
  return static_cast<int>(boxes_.size() - std::ranges::count_if(boxes_, &Box::empty));
}

Addressing Layout::addressing_of(int rank) const {
  const Box& box = boxes_[rank];
  if (box.empty()) return {};
  Addressing at{.origin = block_length};
  std::ptrdiff_t length = 1;
  for (int axis = 0; axis < 3; ++axis) {
    // The row of a ghost is needed whole, and a symmetric stencil keeps half of it one layer on.
    const bool has_ghosts = split_[axis] || shape_.periodic[axis];
    const int margin = has_ghosts ? 2 : static_cast<int>(axis < shape_.dimension);
    at.stride[axis] = length;
    at.origin += (margin - box.low[axis]) * length;
    length *= box.extent(axis) + 2 * margin;
  }
  // With an odd number of blocks, the arrays of a stencil fall into different sets of the cache.
  at.field = ((length / block_length + 3) | 1) * block_length;
  return at;
}

bool can_be_halved(const Shape& shape, const std::vector<Box>& boxes) {
  GlobalIndex volume = 0;
  for (const Box& box : boxes) {
    volume += box.volume();
    for (int axis = 0; axis < 3 && !box.empty(); ++axis) {
      if (box.extent(axis) < std::min(2, shape.size[axis])) return false;
    }
  }
  return volume == shape.box().volume();
}

std::vector<Box> even_boxes(const Shape& shape, int ranks, int active) {
  std::vector<Box> boxes(ranks);
  bisect(shape.box(), std::span(boxes).first(active));
  return boxes;
}

std::string to_string(const Shape& shape) {
  std::string result = text(shape.size[0]);
  for (int axis = 1; axis < shape.dimension; ++axis) result += text(" x ", shape.size[axis]);
  return result;
}

}  // namespace terrace::grid
