#include "mesh/box_tree.hpp"

#include <bit>

namespace terrace {

BoxTree::BoxTree(std::span<const Box> boxes) {
  if (boxes.empty()) return;
  for (const Box& box : boxes) bounds_.add(box);
  const double extent = std::ranges::max(bounds_.high - bounds_.low);
  scale_ = extent > 0 ? 1 / extent : 1;
  std::vector<Item> items;
  items.reserve(boxes.size());
  for (const Box& box : boxes) {
    items.push_back({rounded(0.5 * (box.low + box.high)), static_cast<int>(items.size())});
  }
  nodes_.reserve(boxes.size() / (width - 1) + width);
  add_node(items, boxes);
}

BoxTree::Corner BoxTree::rounded(const Point& point) const {
  Corner corner;
  for (int d = 0; d < 3; ++d) {
    corner[d] = static_cast<float>(std::clamp(scale_ * (point[d] - bounds_.low[d]), -1.0, 2.0));
  }
  return corner;
}

/// Halves the items across their longest extent until each run of this length is compact.
void BoxTree::sort_into_runs(std::span<Item> items, std::size_t run) {
  if (items.size() <= run || run == 1) return;
  Box box;
  const std::size_t stride = 1 + items.size() / 64;  // a sample tells the longest extent
  for (std::size_t i = 0; i < items.size(); i += stride) {
    box.add(Point{items[i].centre[0], items[i].centre[1], items[i].centre[2]});
  }
  const Point extent = box.high - box.low;
  const auto axis = std::ranges::max_element(extent) - extent.begin();
  const std::size_t half = (items.size() + run - 1) / run / 2 * run;
  std::ranges::nth_element(items, items.begin() + static_cast<std::ptrdiff_t>(half), {},
                           [axis](const Item& item) { return item.centre[axis]; });
  sort_into_runs(items.first(half), run);
  sort_into_runs(items.subspan(half), run);
}

Box BoxTree::add_node(std::span<Item> items, std::span<const Box> boxes) {
  std::size_t run = 1;
  while (run * width < items.size()) run *= width;
  sort_into_runs(items, run);
  const std::size_t index = nodes_.size();
  nodes_.emplace_back();
  Node node{};
  node.low[0].fill(std::numeric_limits<float>::infinity());
  Box all;
  for (std::size_t i = 0; i * run < items.size(); ++i) {
    const std::span<Item> part = items.subspan(i * run, std::min(run, items.size() - i * run));
    const bool leaf = part.size() == 1;
    node.children[i] = leaf ? ~part[0].index : static_cast<int>(nodes_.size());
    const Box box = leaf ? boxes[part[0].index] : add_node(part, boxes);
    const Corner low = rounded(box.low);
    const Corner high = rounded(box.high);
    for (int d = 0; d < 3; ++d) {
      node.low[d][i] = low[d];
      node.high[d][i] = high[d];
    }
    all.add(box);
  }
  nodes_[index] = node;
  return all;
}

template <class Predicate>
int BoxTree::search(const Box& box, const Predicate& stop_at) const {
  if (nodes_.empty()) return -1;
  const Corner low = rounded(box.low);
  const Corner high = rounded(box.high);
  constexpr std::array<unsigned, width> bits{1, 2, 4, 8, 16, 32, 64, 128};
  constexpr std::size_t depth = 11;  // of a tree of 2^31 boxes
  std::array<int, depth * width> pending;
  pending[0] = 0;
  for (int count = 1; count > 0;) {
    const Node& node = nodes_[pending[--count]];
    unsigned hits = 0;
    for (int i = 0; i < width; ++i) {
      const auto gap = [&](int d) {
        return std::max(node.low[d][i] - high[d], low[d] - node.high[d][i]);
      };
      hits |= bits[i] & -static_cast<unsigned>(std::max(std::max(gap(0), gap(1)), gap(2)) <= 0);
    }
    for (; hits != 0; hits &= hits - 1) {
      const int child = node.children[std::countr_zero(hits)];
      if (child >= 0) {
        pending[count++] = child;
      } else if (stop_at(~child)) {
        return ~child;
      }
    }
  }
  return -1;
}

void BoxTree::find(const Box& box, std::vector<int>& found) const {
  found.clear();
  search(box, [&](int index) {
    found.push_back(index);
    return false;
  });
}

int BoxTree::find_if(const Box& box, const std::function<bool(int)>& wanted) const {
  return search(box, wanted);
}

}  // namespace terrace
