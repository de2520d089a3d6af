// A symmetric tensor, such as the conductivity of a layered material.
#pragma once

#include "mesh/point.hpp"

namespace terrace {

/// In fewer than three dimensions it is padded with the identity.
struct Tensor {
  static constexpr int size = 6;
  /// Where entry (i, j) is among the six.
  static constexpr std::array<std::array<int, 3>, 3> index{{{0, 3, 4}, {3, 1, 5}, {4, 5, 2}}};

  /// xx, yy, zz, xy, xz, yz
  std::array<double, size> entries{1, 1, 1, 0, 0, 0};

  [[nodiscard]] double operator()(int i, int j) const { return entries[index[i][j]]; }
  Point operator*(const Point& v) const {
    const auto [xx, yy, zz, xy, xz, yz] = entries;
    return {xx * v[0] + xy * v[1] + xz * v[2], xy * v[0] + yy * v[1] + yz * v[2],
            xz * v[0] + yz * v[1] + zz * v[2]};
  }

  /// L^-1, for the Cholesky factor L: the map under which diffusion is the same in all directions.
  /// Its last entry is finite only if the tensor is positive definite.
  [[nodiscard]] Jacobian isotropic_map() const {
    const auto [xx, yy, zz, xy, xz, yz] = entries;
    const double a = 1 / std::sqrt(xx);
    const double l10 = xy * a;
    const double l20 = xz * a;
    const double b = 1 / std::sqrt(yy - l10 * l10);
    const double l21 = (yz - l20 * l10) * b;
    const double c = 1 / std::sqrt(zz - l20 * l20 - l21 * l21);
    return {{{{a, -l10 * a * b, (l10 * l21 * b - l20) * a * c}, {0, b, -l21 * b * c}, {0, 0, c}}}};
  }
  [[nodiscard]] bool positive_definite() const {
    return std::isfinite(isotropic_map().columns[2][2]);
  }
};

}  // namespace terrace
