#include "io/flatten.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "mesh/point.hpp"

namespace terrace {
namespace {

constexpr Axes file_axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

Point unit(const Point& a) {
  const double length = norm(a);
  return {a[0] / length, a[1] / length, a[2] / length};
}

/// The part of a vector that is normal to all the axes.
Point rejection(Point a, const Axes& axes) {
  for (const Point& axis : axes) a = a - dot(a, axis) * axis;
  return a;
}

/// The longest part normal to the axes among some vectors.
Point farthest(std::span<const Point> offsets, const Axes& axes) {
  Point best{};
  for (const Point& offset : offsets) {
    const Point normal = rejection(offset, axes);
    if (dot(normal, normal) > dot(best, best)) best = normal;
  }
  return best;
}

/// Gram-Schmidt on the projections of the file's axes, passing over those nearly normal.
Axes aligned(const Axes& span) {
  Axes axes{};
  int found = 0;
  for (const Point& axis : file_axes) {
    const Point candidate = rejection(axis - rejection(axis, span), axes);
    if (norm(candidate) > 0.4) axes[found++] = unit(candidate);
  }
  return axes;
}

}  // namespace

std::optional<Axes> find_axes(std::span<const Point> nodes, std::span<const int> used,
                              int dimension) {
  if (dimension == 3) return file_axes;
  const Point& origin = nodes[used[0]];
  std::vector<Point> offsets;
  std::vector<bool> is_seen(nodes.size());
  for (const int node : used) {
    if (!is_seen[node]) offsets.push_back(nodes[node] - origin);
    is_seen[node] = true;
  }
  const double tolerance = 1e-5 * norm(farthest(offsets, {})) + 1e-14 * norm(origin);
  const auto holds_all = [&](const Axes& axes) {
    return norm(farthest(offsets, axes)) <= tolerance;
  };
  Axes span{};
  for (int d = 0; d < dimension; ++d) {
    const Point direction = farthest(offsets, span);
    // All cells are flat then, which the mesh's own check reports with the place of the first.
    if (norm(direction) == 0) return Axes{file_axes[0], dimension == 2 ? file_axes[1] : Point{}};
    span[d] = unit(direction);
  }
  if (!holds_all(span)) return std::nullopt;

  // Noise must not tilt a mesh that lies along the file's axes.
  const Axes axes = aligned(span);
  Axes rounded = axes;
  for (Point& axis : rounded) {
    for (double& component : axis) component = std::abs(component) > 0.99 ? 1 : 0;
  }
  return holds_all(rounded) && norm(rounded[dimension - 1]) > 0 ? rounded : axes;
}

Point coordinates_along(const Axes& axes, const Point& point) {
  return {dot(axes[0], point), dot(axes[1], point), dot(axes[2], point)};
}

bool is_turned(const Axes& axes, int dimension) {
  return !std::equal(axes.begin(), axes.begin() + dimension, file_axes.begin());
}

}  // namespace terrace
