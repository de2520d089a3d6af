#include "mesh/smooth_curves.hpp"

#include <optional>

namespace terrace {
namespace {

class Curves {
 public:
  Curves(std::span<const Point> vertices, std::span<const Segment> segments, double least_cosine)
      : vertices_(vertices), least_cosine_(least_cosine), arms_(vertices.size()) {
    for (const auto& [ends, kind] : segments) {
      arms_[ends[0]].push_back({ends[1], kind});
      arms_[ends[1]].push_back({ends[0], kind});
    }
  }

  /// The segment becomes an arc of a circle.
  [[nodiscard]] Point shift(int a, int b) const {
    const Point chord = vertices_[b] - vertices_[a];
    const Point curvature = curvature_between(a, b);
    const double sine = std::min(norm(curvature) * norm(chord) / 2, 1.0);
    return norm(chord) / (4 + 4 * std::sqrt(1 - sine * sine)) * cross(chord, curvature);
  }

 private:
  struct Arm {
    int vertex;
    std::uint64_t kind;
  };

  /// The vertex that follows `to` on the curve, or -1 at a corner.
  [[nodiscard]] int next(int from, int to) const {
    const std::vector<Arm>& arms = arms_[to];
    if (arms.size() != 2 || arms[0].kind != arms[1].kind) return -1;
    const int beyond = arms[arms[0].vertex == from ? 1 : 0].vertex;
    const Point u = vertices_[to] - vertices_[from];
    const Point v = vertices_[beyond] - vertices_[to];
    return dot(u, v) >= least_cosine_ * norm(u) * norm(v) ? beyond : -1;
  }

  /// The curvature times the binormal, of the circle through `from`, `to` and the next vertex.
  [[nodiscard]] std::optional<Point> curvature_at(int from, int to) const {
    const int beyond = next(from, to);
    if (beyond < 0) return std::nullopt;
    const Point u = vertices_[to] - vertices_[from];
    const Point v = vertices_[beyond] - vertices_[to];
    return 2 / (norm(u) * norm(v) * norm(u + v)) * cross(u, v);
  }

  /// Each end counts the more, the better the vertex beyond agrees with it, so that an arc is not
  /// disturbed by what adjoins it: Jiang and Shu, "Efficient implementation of weighted ENO
  /// schemes".
  [[nodiscard]] Point curvature_between(int a, int b) const {
    const std::optional<Point> backward = curvature_at(b, a);
    const std::optional<Point> forward = curvature_at(a, b);
    if (!backward || !forward) return forward.value_or(-1 * backward.value_or(Point{}));
    // Three vertices in a row, to the digits of a file, belong to a straight side.
    const double length = norm(vertices_[b] - vertices_[a]);
    if (std::min(norm(*backward), norm(*forward)) * length < 1e-5) return {};
    const auto weight = [&](int from, int to, const Point& own, const Point& opposite) {
      const Point beyond = curvature_at(to, next(from, to)).value_or(-1 * opposite);
      return std::pow(norm(own - beyond) + 1e-3 * (norm(own) + norm(opposite)), -2);
    };
    const double at_a = weight(b, a, *backward, *forward);
    const double at_b = weight(a, b, *forward, *backward);
    return 1 / (at_a + at_b) * (at_b * *forward - at_a * *backward);
  }

  std::span<const Point> vertices_;
  double least_cosine_;
  std::vector<std::vector<Arm>> arms_;
};

}  // namespace

std::vector<Point> shifts_onto_curves(std::span<const Point> vertices,
                                      std::span<const Segment> segments, double least_cosine) {
  const Curves curves(vertices, segments, least_cosine);
  std::vector<Point> shifts;
  for (const auto& [ends, kind] : segments) shifts.push_back(curves.shift(ends[0], ends[1]));
  return shifts;
}

}  // namespace terrace
