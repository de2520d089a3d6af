#include "mesh/entity_rule.hpp"

#include <algorithm>
#include <map>
#include <tuple>

namespace terrace {
namespace {

/// The origins of the unit cubes that fill a cube of side m.
std::vector<Point> lattice(int dimension, int m) {
  std::vector<Point> origins(1);
  for (int d = 0; d < dimension; ++d) {
    for (Point origin : std::exchange(origins, {})) {
      for (int i = 0; i < m; ++i) {
        origin[d] = i;
        origins.push_back(origin);
      }
    }
  }
  return origins;
}

/// Freudenthal's subdivision ("Simplizialzerlegungen von beschraenkter Flachheit") of the simplex
/// of side m. In the coordinates s_d = x_d + x_(d+1) + ... its parts are the Kuhn simplices of the
/// unit cubes on which s descends.
std::vector<AffineMap> simplex_parts(int dimension, int m) {
  const auto unsheared = [](const Point& s) { return Point{s[0] - s[1], s[1] - s[2], s[2]}; };
  std::vector<AffineMap> parts;
  for (const Point& origin : lattice(dimension, m)) {
    std::array<int, 3> axes{0, 1, 2};
    do {
      AffineMap part{unsheared(origin), {}};
      Point step{};
      Point centre = part.origin;
      for (int d = 0; d < dimension; ++d) {
        step[axes[d]] = 1;
        part.jacobian.columns[d] = unsheared(step);
        centre += 0.25 * unsheared(step);
      }
      if (std::ranges::min(centre) >= 0) parts.push_back(part);
    } while (std::next_permutation(axes.begin(), axes.begin() + dimension));
  }
  return parts;
}

/// The parts of the reference cell, enlarged m times.
std::vector<AffineMap> equal_parts(const ReferenceCell& cell, int m) {
  if (cell.is_simplex()) return simplex_parts(cell.dimension, m);
  std::vector<AffineMap> parts;
  if (cell.type == CellType::prism) {
    for (AffineMap part : simplex_parts(2, m)) {
      for (int layer = 0; layer < m; ++layer, ++part.origin[2]) parts.push_back(part);
    }
  } else {
    for (const Point& origin : lattice(cell.dimension, m)) parts.push_back({origin, {}});
  }
  return parts;
}

Quadrature make_composite(CellType cell, int degree, int m) {
  if (cell == CellType::pyramid) {
    return collapsed_to_pyramid(make_composite(CellType::hexahedron, degree + 2, m));
  }
  const Quadrature& base = quadrature(cell, degree);
  const std::vector<AffineMap> parts = equal_parts(reference_cell(cell), m);
  Quadrature rule;
  for (const AffineMap& part : parts) {
    for (int q = 0; q < base.size(); ++q) {
      rule.points.push_back((1.0 / m) * part(base.points[q]));
      rule.weights.push_back(base.weights[q] / static_cast<double>(parts.size()));
    }
  }
  return rule;
}

}  // namespace

double spanned_measure(const Jacobian& edges, int dimension) {
  const auto& [a, b, c] = edges.columns;
  if (dimension == 3) return std::abs(edges.determinant());
  return dimension == 2 ? norm(cross(a, b)) : dimension == 1 ? norm(a) : 1;
}

void place_rule(const CellGeometry& cell, Site site, const Quadrature& rule, Quadrature& placed) {
  const AffineMap embedding = entity_map(cell.reference(), entity_at(cell, site));
  placed = rule;
  double stretch = 0;
  for (int q = 0; q < rule.size(); ++q) {
    placed.points[q] = embedding(rule.points[q]);
    if (q == 0 || !cell.affine()) {
      const Jacobian jacobian = cell.jacobian(placed.points[q]);
      Jacobian tangents = embedding.jacobian;
      for (Point& tangent : tangents.columns) tangent = jacobian * tangent;
      stretch = spanned_measure(tangents, site.dimension);
    }
    placed.weights[q] *= stretch;
  }
}

const Quadrature& composite_quadrature(CellType cell, int degree, int subdivisions) {
  static std::map<std::tuple<CellType, int, int>, Quadrature> rules;
  Quadrature& rule = rules[{cell, degree, subdivisions}];
  if (rule.points.empty()) rule = make_composite(cell, degree, subdivisions);
  return rule;
}

}  // namespace terrace
