#pragma once

#include <functional>
#include <span>
#include <vector>

#include "mesh/point.hpp"

// A bounding volume hierarchy, which finds the cells or points near a place.
namespace terrace {

/// A balanced tree of boxes, of cells or of points, however unevenly they are spread. A node holds
/// the boxes of its eight children side by side in single precision, so that a few vector
/// instructions test them all.
class BoxTree {
 public:
  BoxTree() = default;
  explicit BoxTree(std::span<const Box> boxes);

  /// The indices of the boxes that touch `box`, and perhaps of some within rounding of it.
  void find(const Box& box, std::vector<int>& found) const;
  /// The first such box for which `wanted` holds, or -1.
  [[nodiscard]] int find_if(const Box& box, const std::function<bool(int)>& wanted) const;

 private:
  static constexpr int width = 8;
  using Corner = std::array<float, 3>;
  struct Node {
    std::array<std::array<float, width>, 3> low;
    std::array<std::array<float, width>, 3> high;
    std::array<int, width> children;  // a node, or the complement of a box's index
  };
  struct Item {
    Corner centre;
    int index;
  };

  /// Rounding keeps the order of coordinates, so boxes that touch still do afterwards.
  [[nodiscard]] Corner rounded(const Point& point) const;
  static void sort_into_runs(std::span<Item> items, std::size_t run);
  template <class Predicate>
  int search(const Box& box, const Predicate& stop_at) const;
  Box add_node(std::span<Item> items, std::span<const Box> boxes);

  Box bounds_;
  double scale_ = 1;
  std::vector<Node> nodes_;
};

}  // namespace terrace
