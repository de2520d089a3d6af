#include "mesh/point.hpp"

#include <algorithm>
#include <cstdint>
#include <utility>

namespace terrace {
namespace {

constexpr int bits_per_axis = 21;

/// Puts two zero bits after each of the lowest 21.
std::uint64_t spread_bits(std::uint64_t bits) {
  bits = (bits | bits << 32) & 0x1f00000000ffffULL;
  bits = (bits | bits << 16) & 0x1f0000ff0000ffULL;
  bits = (bits | bits << 8) & 0x100f00f00f00f00fULL;
  bits = (bits | bits << 4) & 0x10c30c30c30c30c3ULL;
  return (bits | bits << 2) & 0x1249249249249249ULL;
}

}  // namespace

Box bounding_box(std::span<const Point> points) {
  Box box;
  for (const Point& point : points) box.add(point);
  return box;
}

std::vector<int> space_filling_order(std::span<const Point> points) {
  const auto [low, high] = bounding_box(points);
  const double extent = std::ranges::max(high - low);
  const double scale = extent > 0 ? ((1 << bits_per_axis) - 1) / extent : 0;
  std::vector<std::pair<std::uint64_t, int>> keys;
  keys.reserve(points.size());
  for (const Point& point : points) {
    std::uint64_t key = 0;
    for (int d = 0; d < 3; ++d) {
      key |= spread_bits(static_cast<std::uint64_t>((point[d] - low[d]) * scale)) << d;
    }
    keys.emplace_back(key, static_cast<int>(keys.size()));
  }
  std::ranges::sort(keys);
  std::vector<int> order;
  order.reserve(keys.size());
  for (const auto& [key, index] : keys) order.push_back(index);
  return order;
}

}  // namespace terrace
