#pragma once

#include <optional>
#include <span>

#include "terrace/base.hpp"

// Finding the line or plane in which a file's 1D or 2D mesh lies, and its coordinates there.
namespace terrace {

/// Orthonormal directions in a file's space: the axes of a mesh. Those that it lacks are zero.
using Axes = std::array<Point, 3>;

/// The axes of the line or plane in which the used nodes lie, to within 1e-5 of their extent, if
/// there is one. They are the file's own axes projected into it, so that all meshes of one plane
/// get the same, and a mesh in a coordinate plane keeps its coordinates exactly.
[[nodiscard]] std::optional<Axes> find_axes(std::span<const Point> nodes, std::span<const int> used,
                                            int dimension);

[[nodiscard]] Point coordinates_along(const Axes& axes, const Point& point);

/// Whether the axes are other than the first of x, y and z.
[[nodiscard]] bool is_turned(const Axes& axes, int dimension);

}  // namespace terrace
