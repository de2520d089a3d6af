#include "transfer/linear_moments.hpp"

#include "mesh/cell_shape.hpp"

namespace terrace {
namespace {

using Block = LinearMoments::Block;

/// Barycentric coordinates closer to zero than this belong to coinciding faces.
constexpr double rounding = 1e-14;

/// The integrals of the products of the reference simplex's barycentric coordinates over its parts.
template <int size>
Block mass_of(std::span<const Simplex> parts) {
  // Of 1, x, y and z first: on a simplex, sum(a_i b_i) + sum(a_i) sum(b_i), times a constant.
  double measure = 0;
  Point first{};
  Point squares{};
  Point products{};  // xy, yz, zx
  for (const Simplex& part : parts) {
    Point sum{};
    Point square{};
    Point product{};
    const auto add = [&](const Point& p) {
      square += {p[0] * p[0], p[1] * p[1], p[2] * p[2]};
      product += {p[0] * p[1], p[1] * p[2], p[2] * p[0]};
    };
    for (int i = 0; i < size; ++i) {
      sum += part.vertices[i];
      add(part.vertices[i]);
    }
    add(sum);
    measure += part.measure;
    first += part.measure * sum;
    squares += part.measure * square;
    products += part.measure * product;
  }
  Block mass{};
  mass[0][0] = measure;
  for (int d = 0; d < 3; ++d) {
    const int next = (d + 1) % 3 + 1;
    mass[d + 1][d + 1] = squares[d] * (1.0 / (size * (size + 1)));
    mass[d + 1][next] = mass[next][d + 1] = products[d] * (1.0 / (size * (size + 1)));
  }
  for (int i = 1; i < size; ++i) {
    const double whole = first[i - 1] * (1.0 / size);
    mass[0][i] = mass[i][0] = whole - mass[i][1] - mass[i][2] - mass[i][3];
    mass[0][0] -= whole + mass[0][i];
  }
  return mass;
}

/// Sets values[k][j] to a cell's coordinate k at the point j. Returns false if all points lie
/// beyond one of its facets.
template <int size>
bool coordinates_at(const Point& origin, const Jacobian& gradients,
                    const std::array<Point, 4>& points, Block& values) {
  std::array<double, 4> highest{};
  for (int j = 0; j < size; ++j) {
    const Point local = gradients.transposed_times(points[j] - origin);
    values[0][j] = 1 - local[0] - local[1] - local[2];
    for (int k = 1; k < size; ++k) values[k][j] = local[k - 1];
    for (int k = 0; k < size; ++k) highest[k] = std::max(highest[k], values[k][j]);
  }
  double least = highest[0];
  for (int k = 1; k < size; ++k) least = std::min(least, highest[k]);
  return least > rounding;
}

/// Finds the facets of a source cell that cut the reference simplex, and returns their number.
/// Those that leave the least come first, which saves the others much of their work.
template <int size>
std::size_t cutting_sides(const Block& hats, std::array<HalfSpace, 4>& sides) {
  std::array<double, size> left{};  // the share of the simplex's height, if it is cut
  std::size_t count = 0;
  for (int k = 0; k < size; ++k) {
    double lowest = hats[k][0];
    double highest = lowest;
    for (int j = 1; j < size; ++j) {
      lowest = std::min(lowest, hats[k][j]);
      highest = std::max(highest, hats[k][j]);
    }
    left[k] = highest / (highest - std::min(lowest, 0.0)) + (lowest < -rounding ? 0 : 1);
    count += lowest < -rounding ? 1 : 0;
  }
  for (int k = 0; k < size; ++k) {
    int place = 0;
    for (int j = 0; j < size; ++j)
      place += (j < k ? left[j] <= left[k] : left[j] < left[k]) ? 1 : 0;
    sides[place] = {{}, hats[k][0]};
    for (int j = 1; j < size; ++j) sides[place].normal[j - 1] = hats[k][j] - hats[k][0];
  }
  return count;
}

}  // namespace

LinearMoments::LinearMoments(const NearbyCells& cells) : cells_(cells) {
  frames_.reserve(cells.mesh().cell_count());
  for (int cell = 0; cell < cells.mesh().cell_count(); ++cell) {
    const auto [origin, edges] = simplex_map(cells.mesh(), cell);
    frames_.push_back({origin, edges.inverse_transpose()});
  }
}

Block LinearMoments::add(const CellGeometry& cell, Moments& moments) {
  const int dimension = cell.reference().dimension;
  if (dimension == 1) return add<2>(cell, moments);
  return dimension == 2 ? add<3>(cell, moments) : add<4>(cell, moments);
}

// The clipping takes place in the target's reference cell.
template <int size>
Block LinearMoments::add(const CellGeometry& cell, Moments& moments) {
  const Simplex whole{{{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}}}, cell.measure()};
  std::array<Point, 4> corners{};
  std::ranges::copy(cell.nodes(), corners.begin());
  const Jacobian own_gradients = cell.jacobian({}).inverse_transpose();
  Block uncovered = mass_of<size>({&whole, 1});
  cells_.find(bounding_box(cell), candidates_);
  for (const int source : candidates_) {
    Block hats;
    if (!coordinates_at<size>(frames_[source].origin, frames_[source].gradients, corners, hats)) {
      continue;
    }
    std::array<HalfSpace, 4> sides;
    const std::size_t count = cutting_sides<size>(hats, sides);
    if (count > 1) {
      std::array<Point, 4> others;
      const int* vertices = &cells_.mesh().cell_vertices[static_cast<std::size_t>(source) * size];
      for (int j = 0; j < size; ++j) others[j] = cells_.mesh().vertices[vertices[j]];
      Block unused;
      if (!coordinates_at<size>(corners[0], own_gradients, others, unused)) continue;
    }
    parts_.clear();
    clip(size - 1, whole, {sides.data(), count}, parts_);
    if (parts_.empty()) continue;
    const Block mass = mass_of<size>(parts_);
    for (int k = 0; k < size; ++k) {
      const std::span<double> column = moments.column(cells_.labels(source)[k]);
      std::array<double, size> sums{};
      for (int j = 0; j < size; ++j) {
        for (int i = 0; i < size; ++i) sums[i] += mass[j][i] * hats[k][j];
      }
      for (int i = 0; i < size; ++i) {
        column[i] += sums[i];
        uncovered[k][i] -= mass[k][i];
      }
    }
  }
  return uncovered;
}

}  // namespace terrace
