#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>
#include <vector>

#include "terrace/base.hpp"

// Points, 3 by 3 matrices, affine maps and boxes in space.
namespace terrace {

inline Point operator+(const Point& a, const Point& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}
inline Point operator-(const Point& a, const Point& b) {
  return {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
}
inline Point operator*(double s, const Point& a) { return {s * a[0], s * a[1], s * a[2]}; }
inline Point& operator+=(Point& a, const Point& b) { return a = a + b; }
inline double dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}
inline double norm(const Point& a) { return std::sqrt(dot(a, a)); }
inline Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// A 3 by 3 matrix, by columns. A map in fewer dimensions is padded with the identity.
struct Jacobian {
  std::array<Point, 3> columns{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

  Point operator*(const Point& v) const {
    return v[0] * columns[0] + v[1] * columns[1] + v[2] * columns[2];
  }
  [[nodiscard]] Point transposed_times(const Point& v) const {
    return {dot(columns[0], v), dot(columns[1], v), dot(columns[2], v)};
  }
  [[nodiscard]] double determinant() const {
    return dot(columns[0], cross(columns[1], columns[2]));
  }
  /// J^-T, which carries reference gradients to physical ones.
  [[nodiscard]] Jacobian inverse_transpose() const {
    const double scale = 1 / determinant();
    return {{scale * cross(columns[1], columns[2]), scale * cross(columns[2], columns[0]),
             scale * cross(columns[0], columns[1])}};
  }
};

struct AffineMap {
  Point origin{};
  Jacobian jacobian;

  Point operator()(const Point& point) const { return origin + jacobian * point; }
};

/// A closed box along the axes; empty at first.
struct Box {
  static constexpr double far = std::numeric_limits<double>::infinity();
  Point low{far, far, far};
  Point high{-far, -far, -far};

  [[nodiscard]] bool empty() const { return low[0] > high[0]; }
  void add(const Box& other) {
    for (int d = 0; d < 3; ++d) {
      low[d] = std::min(low[d], other.low[d]);
      high[d] = std::max(high[d], other.high[d]);
    }
  }
  void add(const Point& point) { add({point, point}); }
};

/// The smallest box that holds the points.
[[nodiscard]] Box bounding_box(std::span<const Point> points);

/// The indices of the points along a space-filling (Morton) curve, so that neighbours in space are
/// mostly neighbours in memory.
[[nodiscard]] std::vector<int> space_filling_order(std::span<const Point> points);

}  // namespace terrace
