#include "grid/halving.hpp"

namespace terrace::grid {

std::vector<int> kept_planes(const std::vector<bool>& may_drop, bool periodic, bool backwards) {
  const auto size = static_cast<int>(may_drop.size());
  const int last = periodic || size == 2 ? size - 1 : size - 2;
  std::vector<bool> dropped(size + 1);
  for (int k = 1; k <= last; ++k) {
    const int i = backwards ? last + 1 - k : k;
    dropped[i] = may_drop[i] && !dropped[i - 1] && !dropped[i + 1];
  }
  std::vector<int> kept;
  for (int i = 0; i < size; ++i) {
    if (!dropped[i]) kept.push_back(i);
  }
  return kept;
}

Halving::Halving(std::shared_ptr<const Layout> fine, int axis, const std::vector<int>& kept)
    : axis_(axis), fine_(std::move(fine)) {
  const auto count = static_cast<int>(kept.size());
  Shape shape = fine_->shape();
  const int size = std::exchange(shape.size[axis], count);
  std::vector<Box> boxes = fine_->boxes();
  for (Box& box : boxes) {
    for (int* end : {&box.low[axis], &box.high[axis]}) {
      *end = static_cast<int>(std::ranges::lower_bound(kept, *end) - kept.begin());
    }
  }
  coarse_ = std::make_shared<Layout>(fine_->comm(), shape, std::move(boxes));

  const auto fine_index = [&](int i) {
    const int period = (i + 2 * count) / count - 2;
    return kept[i - period * count] + period * size;
  };
  const auto has_gap_after = [&](int i) {
    return (shape.periodic[axis] || i >= 0) && fine_index(i + 1) == fine_index(i) + 2;
  };
  const Box range = gaps();
  for (int i = range.low[axis]; i < range.high[axis]; ++i) {
    kept_.push_back({fine_index(i), i + 1, has_gap_after(i - 1), has_gap_after(i)});
  }
  for (std::ptrdiff_t k = std::ssize(kept_) - 2; k >= 0; --k) {
    const Kept& next = kept_[k + 1];
    const bool alike = kept_[k].gap_before == next.gap_before && next.gap_before == next.gap_after;
    if (alike) kept_[k].alike_until = next.alike_until;
  }
}

Offsets Halving::coarse_offsets(const Offsets& fine) const {
  const int farthest = coarse_->shape().size[axis_] > 1 ? 1 : 0;
  Offsets result;
  for (int offset = 0; offset < offset_count; ++offset) {
    if (!fine[offset] && offset != centre) continue;
    Index step = step_of(offset);
    for (step[axis_] = -farthest; step[axis_] <= farthest; ++step[axis_]) {
      result.set(offset_of(step));
    }
  }
  return result.reset(centre);
}

Box Halving::sheets() const {
  Box box = gaps();
  box.low[axis_] = coarse_->own().low[axis_];
  return box;
}

Box Halving::gaps() const {
  Box box = coarse_->reach();
  box.high[axis_] = coarse_->own().high[axis_];
  return box;
}

}  // namespace terrace::grid
