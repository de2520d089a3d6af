#include "mesh/smooth_surface.hpp"

#include <map>
#include <numbers>
#include <numeric>
#include <optional>

#include "core/algorithms.hpp"
#include "core/dense.hpp"
#include "core/disjoint_sets.hpp"

namespace terrace {
namespace {

Point unit_vector(const Point& v) { return 1 / norm(v) * v; }

/// The quadric z = c . (x, y, xx, xy, yy, xz, yz, zz) through a vertex, in coordinates that have z
/// near its normal, and its neighbours at a distance of about one.
class Quadric {
 public:
  static constexpr int size = 8;

  Quadric(const Point& origin, const Point& normal, std::span<const Point> points)
      : origin_(origin) {
    double length = 0;
    for (const Point& point : points) length += norm(point - origin);
    length /= static_cast<double>(points.size());
    const Point x = unit_vector(cross(normal, std::abs(normal[0]) < 0.6 ? Point{1} : Point{0, 1}));
    to_space_ = {{length * x, length * cross(normal, x), length * normal}};
    to_local_ = to_space_.inverse_transpose();
    fit(points);
  }

  /// The mean square of the misfit, in local units.
  [[nodiscard]] double misfit() const { return misfit_; }

  /// The way from a point onto the quadric by Newton's method, if that converges.
  [[nodiscard]] std::optional<Point> shift_from(const Point& point) const {
    Point p = local(point);
    Point way{};
    for (int iteration = 0; iteration < 20; ++iteration) {
      const auto& c = coefficients_;
      const Point gradient{c[0] + 2 * c[2] * p[0] + root_2 * (c[3] * p[1] + c[5] * p[2]),
                           c[1] + 2 * c[4] * p[1] + root_2 * (c[3] * p[0] + c[6] * p[2]),
                           -1 + 2 * c[7] * p[2] + root_2 * (c[5] * p[0] + c[6] * p[1])};
      const Point step = -defect(p) / dot(gradient, gradient) * gradient;
      if (norm(step) < 1e-13) return to_space_ * way;
      p += step;
      way += step;
    }
    return std::nullopt;
  }

 private:
  /// With this factor on the mixed terms, the norm of the coefficients does not depend on the axes.
  static constexpr double root_2 = std::numbers::sqrt2;

  static std::array<double, size> monomials(const Point& p) {
    const auto [x, y, z] = p;
    return {x, y, x * x, root_2 * x * y, y * y, root_2 * x * z, root_2 * y * z, z * z};
  }
  [[nodiscard]] Point local(const Point& point) const {
    return to_local_.transposed_times(point - origin_);
  }
  [[nodiscard]] double defect(const Point& p) const {
    return std::inner_product(coefficients_.begin(), coefficients_.end(), monomials(p).begin(),
                              -p[2]);
  }
  /// Near points count more, but not without bound, as the facets may be slender.
  static double weight(const Point& p) { return std::pow(0.25 + dot(p, p), -2); }

  /// The coefficients, changed so that the section of the largest curvature is a circle.
  [[nodiscard]] std::array<double, size> made_circular() const {
    std::array<double, size> c = coefficients_;
    const double mean = (c[2] + c[4]) / 2;
    c[5] = c[6] = 0;
    c[7] = mean + std::copysign(std::hypot((c[2] - c[4]) / 2, c[3] / root_2), mean);
    return c;
  }

  /// Many quadrics fit alike where the points lie on a few lines or circles. A small penalty then
  /// picks the least curved at first, and in further passes draws that towards a round one.
  void fit(std::span<const Point> points) {
    constexpr double penalty = 1e-6;
    constexpr int passes = 10;
    DenseMatrix normal(size, size);
    DenseMatrix loads(size, size + 1);  // of each coefficient's penalty, and of the points
    for (int i = 0; i < size; ++i) normal(i, i) = loads(i, i) = i < 2 ? penalty * penalty : penalty;
    for (const Point& point : points) {
      const Point p = local(point);
      const std::array<double, size> row = monomials(p);
      for (int i = 0; i < size; ++i) {
        for (int j = 0; j < size; ++j) normal(i, j) += weight(p) * row[i] * row[j];
        loads(i, size) += weight(p) * row[i] * p[2];
      }
    }
    const bool is_solved = solve_positive_definite(normal, loads);
    for (int pass = 0; is_solved && pass < passes; ++pass) {
      const std::array<double, size> aim = made_circular();
      for (int i = 0; i < size; ++i) {
        coefficients_[i] =
            std::inner_product(aim.begin(), aim.end(), loads.row(i).begin(), loads(i, size));
      }
    }
    for (const Point& point : points) {
      const Point p = local(point);
      misfit_ += weight(p) * defect(p) * defect(p) / static_cast<double>(points.size());
    }
  }

  Point origin_;
  Jacobian to_space_, to_local_;
  std::array<double, size> coefficients_{};
  double misfit_ = 0;
};

/// A corner is one vertex of one polygon, with the index 4 * polygon + i; the side of that index
/// starts there. A fan is the corners at a vertex that no sharp edge parts, and is known by the
/// first of them.
class SmoothSurface {
 public:
  SmoothSurface(std::span<const Point> vertices, std::span<const Polygon> polygons,
                double least_cosine)
      : vertices_(vertices),
        polygons_(polygons),
        least_cosine_(least_cosine),
        fans_(4 * polygons.size()),
        members_(4 * polygons.size()),
        quadrics_(4 * polygons.size()),
        on_sharp_edge_(vertices.size()) {
    for (int p = 0; p < polygons.size(); ++p) {
      const auto at = [&](int i) { return vertices[polygons[p].corners[i % polygons[p].count]]; };
      normals_.push_back(unit_vector(cross(at(2) - at(0), at(3) - at(1))));
      for (int corner = 4 * p; corner < 4 * p + polygons[p].count; ++corner) {
        edges_[std::minmax({vertex(corner), vertex(following(corner))})].push_back(corner);
      }
    }
    find_fans();
  }

  [[nodiscard]] std::vector<std::array<Point, 4>> shifts() {
    std::vector<Segment> sharp;
    for (const auto& [ends, sides] : edges_) {
      if (is_smooth(sides)) continue;
      Segment& segment = sharp.emplace_back(Segment{{ends.first, ends.second}, 0});
      for (const int side : sides) segment.kind += polygons_[side / 4].kind;
    }
    const std::vector<Point> along_curves = shifts_onto_curves(vertices_, sharp, least_cosine_);
    std::vector<std::array<Point, 4>> result(polygons_.size());
    for (auto next = along_curves.begin(); const auto& [ends, sides] : edges_) {
      const Point shift = !is_smooth(sides) ? *next++
                          : is_plane(sides[0] / 4) || is_plane(sides[1] / 4)
                              ? Point{}
                              : shift_of_side(sides[0]);
      for (const int side : sides) result[side / 4][side % 4] = shift;
    }
    return result;
  }

 private:
  [[nodiscard]] int vertex(int corner) const { return polygons_[corner / 4].corners[corner % 4]; }
  [[nodiscard]] int following(int corner) const {
    return corner - corner % 4 + (corner % 4 + 1) % polygons_[corner / 4].count;
  }
  [[nodiscard]] bool is_smooth(std::span<const int> sides) const {
    return sides.size() == 2 && polygons_[sides[0] / 4].kind == polygons_[sides[1] / 4].kind &&
           vertex(sides[0]) != vertex(sides[1]) &&
           dot(normals_[sides[0] / 4], normals_[sides[1] / 4]) >= least_cosine_;
  }

  void find_fans() {
    for (const auto& [ends, sides] : edges_) {
      if (is_smooth(sides)) {
        fans_.join(sides[0], following(sides[1]));
        fans_.join(sides[1], following(sides[0]));
      } else {
        on_sharp_edge_[ends.first] = on_sharp_edge_[ends.second] = true;
      }
    }
    for (int corner = 0; corner < members_.size(); ++corner) {
      if (corner % 4 < polygons_[corner / 4].count) members_[fans_.find(corner)].push_back(corner);
    }
  }

  /// A polygon belongs to a plane if one of its vertices is surrounded by that plane. It stays
  /// flat, even beside a fillet.
  [[nodiscard]] bool is_plane(int polygon) {
    const auto in_plane = [&](int corner) {
      return norm(normals_[corner / 4] - normals_[polygon]) < 1e-5;
    };
    for (int corner = 4 * polygon; corner < 4 * polygon + polygons_[polygon].count; ++corner) {
      if (on_sharp_edge_[vertex(corner)]) continue;
      if (std::ranges::all_of(members_[fans_.find(corner)], in_plane)) return true;
    }
    return false;
  }

  /// The vertices in two rings round a fan, or in more if those are too few to test a fit.
  [[nodiscard]] std::vector<Point> neighbourhood(int fan) {
    std::vector<int> reached{fan};
    for (int ring = 0; ring < 2 || (ring < 4 && reached.size() < Quadric::size + 4); ++ring) {
      for (const int inner : std::vector(reached)) {
        for (const int corner : members_[inner]) {
          for (int other = following(corner); other != corner; other = following(other)) {
            reached.push_back(fans_.find(other));
          }
        }
      }
      sort_unique(reached);
    }
    std::vector<Point> points;
    for (const int other : reached) {
      if (other != fan) points.push_back(vertices_[vertex(other)]);
    }
    return points;
  }

  [[nodiscard]] const Quadric& quadric_at(int corner) {
    const int fan = fans_.find(corner);
    std::optional<Quadric>& quadric = quadrics_[fan];
    if (quadric) return *quadric;
    Point normal{};
    for (const int member : members_[fan]) normal += normals_[member / 4];
    return quadric.emplace(vertices_[vertex(fan)], unit_vector(normal), neighbourhood(fan));
  }

  /// Each end counts the more, the better its quadric fits.
  [[nodiscard]] Point shift_of_side(int side) {
    const Point& a = vertices_[vertex(side)];
    const Point& b = vertices_[vertex(following(side))];
    Point sum{};
    double total = 0;
    for (const int corner : {side, following(side)}) {
      const Quadric& quadric = quadric_at(corner);
      const std::optional<Point> shift = quadric.shift_from(0.5 * (a + b));
      // An arc that bulges more spans over a quarter of a circle.
      if (!shift || norm(*shift) > 0.21 * norm(b - a)) continue;
      const double weight = 1 / (quadric.misfit() + 1e-9);
      sum += weight * *shift;
      total += weight;
    }
    return total > 0 ? 1 / total * sum : Point{};
  }

  std::span<const Point> vertices_;
  std::span<const Polygon> polygons_;
  double least_cosine_;
  std::vector<Point> normals_;
  std::map<std::pair<int, int>, std::vector<int>> edges_;  // the sides between two vertices
  DisjointSets fans_;
  std::vector<std::vector<int>> members_;  // of each fan
  std::vector<std::optional<Quadric>> quadrics_;
  std::vector<bool> on_sharp_edge_;
};

}  // namespace

std::vector<std::array<Point, 4>> shifts_onto_surface(std::span<const Point> vertices,
                                                      std::span<const Polygon> polygons,
                                                      double least_cosine) {
  return SmoothSurface(vertices, polygons, least_cosine).shifts();
}

}  // namespace terrace
