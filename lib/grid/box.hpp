// Points of a structured grid, and boxes of them. A grid of fewer than three dimensions has a
// single point along its last axes.
#pragma once

#include <algorithm>
#include <array>

#include "terrace/base.hpp"

namespace terrace::grid {

/// The indices of a point along the three axes, or a step from one point to another.
using Index = std::array<int, 3>;
/// Which of the three axes have some property.
using Axes = std::array<bool, 3>;

/// The points from `low` up to, but not including, `high`.
struct Box {
  Index low{};
  Index high{};

  [[nodiscard]] int extent(int axis) const { return std::max(high[axis] - low[axis], 0); }
  [[nodiscard]] GlobalIndex volume() const {
    return GlobalIndex{extent(0)} * extent(1) * extent(2);
  }
  [[nodiscard]] bool empty() const { return volume() == 0; }
  [[nodiscard]] bool contains(const Index& point) const {
    for (int axis = 0; axis < 3; ++axis) {
      if (point[axis] < low[axis] || point[axis] >= high[axis]) return false;
    }
    return true;
  }
};

[[nodiscard]] inline Box intersection(Box a, const Box& b) {
  for (int axis = 0; axis < 3; ++axis) {
    a.low[axis] = std::max(a.low[axis], b.low[axis]);
    a.high[axis] = std::min(a.high[axis], b.high[axis]);
  }
  return a;
}

/// The box with `depth` more layers on every side. An empty box stays empty.
[[nodiscard]] inline Box grown(Box box, int depth) {
  if (box.empty()) return {};
  for (int axis = 0; axis < 3; ++axis) {
    box.low[axis] -= depth;
    box.high[axis] += depth;
  }
  return box;
}

[[nodiscard]] inline Box shifted(Box box, const Index& step) {
  for (int axis = 0; axis < 3; ++axis) {
    box.low[axis] += step[axis];
    box.high[axis] += step[axis];
  }
  return box;
}

/// Calls visit(first point) for each line of the box along the first axis.
template <class Visit>
void for_each_line(const Box& box, const Visit& visit) {
  if (box.empty()) return;
  for (int z = box.low[2]; z < box.high[2]; ++z) {
    for (int y = box.low[1]; y < box.high[1]; ++y) visit(Index{box.low[0], y, z});
  }
}

/// Calls visit(point) in lexicographic order, in which the first axis runs fastest.
template <class Visit>
void for_each_point(const Box& box, const Visit& visit) {
  for_each_line(box, [&](Index point) {
    for (; point[0] < box.high[0]; ++point[0]) visit(point);
  });
}

/// The most unknowns that a point may have.
constexpr int most_components = 6;

/// A whole grid, with the same number of unknowns (components) at each point.
struct Shape {
  int dimension = 3;
  Index size{1, 1, 1};
  int components = 1;
  Axes periodic{};

  [[nodiscard]] Box box() const { return {.high = size}; }
  [[nodiscard]] GlobalIndex unknowns() const { return box().volume() * components; }
};

}  // namespace terrace::grid
