#include "mesh/lagrange_basis.hpp"

#include <algorithm>

#include "mesh/point.hpp"

namespace terrace {
namespace {

constexpr auto reciprocals = [] {
  std::array<double, max_lagrange_degree> table{};
  for (int m = 0; m < max_lagrange_degree; ++m) table[m] = 1.0 / (m + 1);
  return table;
}();

/// The dimensions of the simplices whose product the cell is.
std::vector<int> simplex_factors(const ReferenceCell& cell) {
  if (cell.is_simplex()) return {cell.dimension};
  if (cell.type == CellType::prism) return {2, 1};
  std::vector<int> intervals(cell.dimension, 1);
  return intervals;
}

void evaluate_pyramid(const Point& point, std::span<double> values, std::span<Point> gradients) {
  const auto [x, y, z] = point;
  const double side = std::abs(1 - z) > 1e-14 ? 1 - z : 1e-14;
  const double twist = x * y / side;
  const Point slope{y / side, x / side, twist / side};
  std::ranges::copy(std::array{1 - x - y - z + twist, x - twist, twist, y - twist, z},
                    values.begin());
  if (gradients.empty()) return;
  std::ranges::copy(std::array{Point{-1, -1, -1} + slope, Point{1, 0, 0} - slope, slope,
                               Point{0, 1, 0} - slope, Point{0, 0, 1}},
                    gradients.begin());
}

/// The fast path for degree 1 on a quadrilateral or a hexahedron, which the maps of such cells use.
/// The exponents belong to x, 1 - x, y and so on.
template <int dimension>
void evaluate_multilinear(std::span<const int> exponents, const Point& point,
                          std::span<double> values, std::span<Point> gradients) {
  for (std::size_t node = 0; node < exponents.size() / (2 * dimension); ++node) {
    Point factors{1, 1, 1};
    Point slopes{};
    for (int d = 0; d < dimension; ++d) {
      const double rising = exponents[2 * (node * dimension + d)];
      slopes[d] = 2 * rising - 1;
      factors[d] = (1 - rising) + slopes[d] * point[d];
    }
    const auto [x, y, z] = factors;
    values[node] = x * y * z;
    if (!gradients.empty())
      gradients[node] = {slopes[0] * y * z, x * slopes[1] * z, x * y * slopes[2]};
  }
}

}  // namespace

LagrangeBasis::LagrangeBasis(CellType cell, int degree, std::span<const Point> nodes)
    : cell_(cell), degree_(degree), size_(static_cast<int>(nodes.size())) {
  int axis = 0;
  for (const int dimension : simplex_factors(reference_cell(cell))) {
    Barycentric rest{1, {}};
    for (int d = 0; d < dimension; ++d, ++axis) {
      coordinates_.push_back({0, {}});
      coordinates_.back().gradient[axis] = 1;
      rest.gradient[axis] = -1;
    }
    coordinates_.push_back(rest);
  }
  for (const Point& node : nodes) {
    for (const auto& [offset, gradient] : coordinates_) {
      exponents_.push_back(static_cast<int>(std::lround(degree * (offset + dot(gradient, node)))));
    }
  }
}

void LagrangeBasis::evaluate(const Point& point, std::span<double> values,
                             std::span<Point> gradients) const {
  if (cell_ == CellType::pyramid && degree_ > 0) return evaluate_pyramid(point, values, gradients);
  if (cell_ == CellType::quadrilateral && degree_ == 1)
    return evaluate_multilinear<2>(exponents_, point, values, gradients);
  if (cell_ == CellType::hexahedron && degree_ == 1)
    return evaluate_multilinear<3>(exponents_, point, values, gradients);

  // The factor of each coordinate for each exponent, and its derivative.
  std::array<std::array<double, max_lagrange_degree + 1>, 6> factors;
  std::array<std::array<double, max_lagrange_degree + 1>, 6> slopes;
  const int count = static_cast<int>(coordinates_.size());
  for (int i = 0; i < count; ++i) {
    const double scaled = degree_ * (coordinates_[i].offset + dot(coordinates_[i].gradient, point));
    factors[i][0] = 1;
    slopes[i][0] = 0;
    for (int m = 0; m < degree_; ++m) {
      const double share = reciprocals[m];
      factors[i][m + 1] = factors[i][m] * (scaled - m) * share;
      slopes[i][m + 1] = (slopes[i][m] * (scaled - m) + factors[i][m] * degree_) * share;
    }
  }
  const int* exponent = exponents_.data();
  if (gradients.empty()) {
    for (int node = 0; node < size_; ++node) {
      double value = 1;
      for (int i = 0; i < count; ++i) value *= factors[i][*exponent++];
      values[node] = value;
    }
    return;
  }
  for (int node = 0; node < size_; ++node) {
    double value = 1;
    Point gradient{};
    for (int i = 0; i < count; ++i, ++exponent) {
      if (*exponent == 0) continue;
      const double factor = factors[i][*exponent];
      gradient = factor * gradient + value * slopes[i][*exponent] * coordinates_[i].gradient;
      value *= factor;
    }
    values[node] = value;
    gradients[node] = gradient;
  }
}

}  // namespace terrace
