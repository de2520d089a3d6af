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

/// Whether, for each facet of a cell, one of the points with these coordinates is on its inner
/// side.
template <int size>
inline bool may_meet(const Block& coordinates) {
  std::array<double, 4> highest = coordinates[0];
  for (int j = 1; j < size; ++j) {
    for (int k = 0; k < 4; ++k) highest[k] = std::max(highest[k], coordinates[j][k]);
  }
  return std::min(std::min(highest[0], highest[1]), std::min(highest[2], highest[3])) > rounding;
}

/// Finds the facets of a source cell that cut the reference simplex, and returns their number.
/// Those that leave the least come first, which saves the others much of their work.
template <int size>
std::size_t cutting_sides(const Block& hats, std::array<HalfSpace, 4>& sides) {
  std::array<double, size> left{};  // the share of the simplex's height, if it is cut
  std::size_t count = 0;
  for (int k = 0; k < size; ++k) {
    double lowest = hats[0][k];
    double highest = lowest;
    for (int j = 1; j < size; ++j) {
      lowest = std::min(lowest, hats[j][k]);
      highest = std::max(highest, hats[j][k]);
    }
    left[k] = highest / (highest - std::min(lowest, 0.0)) + (lowest < -rounding ? 0 : 1);
    count += lowest < -rounding ? 1 : 0;
  }
  for (int k = 0; k < size; ++k) {
    int place = 0;
    for (int j = 0; j < size; ++j)
      place += (j < k ? left[j] <= left[k] : left[j] < left[k]) ? 1 : 0;
    sides[place] = {{}, hats[0][k]};
    for (int j = 1; j < size; ++j) sides[place].normal[j - 1] = hats[j][k] - hats[0][k];
  }
  return count;
}

}  // namespace

LinearMoments::Frame::Frame(const AffineMap& map, int dimension) : origin(map.origin) {
  const Jacobian gradients = map.jacobian.inverse_transpose();
  for (int k = 1; k <= dimension; ++k) {
    offsets[k] = 0;
    for (int d = 0; d < 3; ++d) {
      slopes[d][k] = gradients.columns[k - 1][d];
      slopes[d][0] -= slopes[d][k];
    }
  }
}

template <int size>
inline Block LinearMoments::Frame::at(const std::array<Point, 4>& points) const {
  Block values{};
  for (int j = 0; j < size; ++j) {
    const auto [x, y, z] = points[j] - origin;
    for (int k = 0; k < 4; ++k) {
      values[j][k] = offsets[k] + x * slopes[0][k] + y * slopes[1][k] + z * slopes[2][k];
    }
  }
  return values;
}

LinearMoments::LinearMoments(const NearbyCells& cells) : cells_(cells) {
  frames_.reserve(cells.mesh().cell_count());
  for (int cell = 0; cell < cells.mesh().cell_count(); ++cell) {
    frames_.emplace_back(simplex_map(cells.mesh(), cell), cells.mesh().dimension);
  }
}

/// Keeps the source cells that no facet of either cell separates from this one. Most fail, at
/// random, so the loops have no branch.
template <int size>
void LinearMoments::find_candidates(const CellGeometry& cell, const std::array<Point, 4>& corners) {
  const auto keep_if = [&](auto condition) {
    std::size_t kept = 0;
    for (const int source : candidates_) {
      candidates_[kept] = source;
      kept += condition(source) ? 1 : 0;
    }
    candidates_.resize(kept);
  };
  cells_.find(bounding_box(cell), candidates_);
  keep_if([&](int source) { return may_meet<size>(frames_[source].at<size>(corners)); });
  const Frame own({cell.vertex(0), cell.jacobian({})}, size - 1);
  keep_if([&](int source) {
    std::array<Point, 4> others;
    const int* vertices = &cells_.mesh().cell_vertices[static_cast<std::size_t>(source) * size];
    for (int j = 0; j < size; ++j) others[j] = cells_.mesh().vertices[vertices[j]];
    return may_meet<size>(own.at<size>(others));
  });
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
  Block uncovered = mass_of<size>({&whole, 1});
  find_candidates<size>(cell, corners);
  for (const int source : candidates_) {
    const Block hats = frames_[source].at<size>(corners);
    std::array<HalfSpace, 4> sides;
    const std::size_t count = cutting_sides<size>(hats, sides);
    parts_.clear();
    clip(size - 1, whole, {sides.data(), count}, parts_);
    if (parts_.empty()) continue;
    const Block mass = mass_of<size>(parts_);
    for (int k = 0; k < size; ++k) {
      const std::span<double> column = moments.column(cells_.labels(source)[k]);
      std::array<double, size> sums{};
      for (int j = 0; j < size; ++j) {
        for (int i = 0; i < size; ++i) sums[i] += mass[j][i] * hats[j][k];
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
