#include "transfer/mollifier.hpp"

#include <algorithm>
#include <bit>
#include <numbers>

#include "mesh/entities.hpp"
#include "mesh/nearby_cells.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

using Ball = Mollifier::Ball;

/// At a corner, a ball moves inward by at most this many radii, and shrinks if that is too few.
constexpr double farthest_offset = 2;
static_assert((farthest_offset + 1) * Mollifier::radius < Mollifier::margin);

/// The sizes of the rules. They are powers of two, so that each divides the larger ones.
constexpr unsigned fewest_shifts = 4;
constexpr unsigned function_shifts = 16;
constexpr unsigned most_shifts = 4096;

/// For each vertex, the largest ball at unit distance that lies inside all the boundary facets at
/// it. Its direction comes from adding, again and again, the inward normal that it agrees with
/// least. Where there is no such direction, as at the tip of a slit, the ball is a point.
std::vector<Ball> inward_balls(const MeshData& mesh, const Entities& vertices) {
  struct Worst {
    double cosine = HUGE_VAL;
    Point normal{};
  };
  const auto worse = [](const Worst& a, const Worst& b) {
    return std::tie(a.cosine, a.normal) < std::tie(b.cosine, b.normal) ? a : b;
  };
  const auto unit = [](const Point& v) { return norm(v) > 0 ? (1 / norm(v)) * v : v; };
  std::vector<std::pair<int, Point>> normals;
  for (const auto [cell, facet] : mesh.boundary) {
    const CellGeometry geometry = mesh.geometry(cell);
    const Point inward =
        -1 * unit(geometry.jacobian({}).inverse_transpose() * facet_normal(geometry.type(), facet));
    for (const int i : geometry.reference().facets()[facet].vertices)
      normals.emplace_back(mesh.vertices_of(cell)[i], inward);
  }
  constexpr int steps = 32;
  std::vector<Point> directions(vertices.size());
  std::vector<Ball> balls(vertices.size(), {{}, 1});
  for (int step = 0; step < steps; ++step) {
    std::vector<Worst> worst(vertices.size());
    for (const auto& [v, normal] : normals)
      worst[v] = worse(worst[v], {dot(unit(directions[v]), normal), normal});
    vertices.combine(worst, worse);
    for (int v = 0; v < vertices.size(); ++v) {
      if (worst[v].cosine == HUGE_VAL) continue;
      if (step == 0) balls[v].radius = 0;
      if (worst[v].cosine > balls[v].radius) balls[v] = {unit(directions[v]), worst[v].cosine};
      directions[v] += worst[v].normal;
    }
  }
  return balls;
}

/// Points in the unit ball, of which any first few are evenly spread: a Kronecker sequence, whose
/// steps are the powers of the generalised golden ratio.
std::vector<Point> points_in_ball(int dimension, std::size_t count) {
  const double ratio =
      std::array{std::numbers::phi, 1.324717957244746, 1.220744084605759}[dimension - 1];
  std::vector<Point> points;
  for (int i = 1; points.size() < count; ++i) {
    Point point{};
    for (int d = 0; d < dimension; ++d)
      point[d] = 2 * std::remainder(i / std::pow(ratio, d + 1), 1);
    if (norm(point) < 1) points.push_back(point);
  }
  return points;
}

/// For each vertex, the measure of the smallest source cell near any of its cells.
std::vector<double> least_measures(const MeshData& source, const MeshData& mesh,
                                   const Entities& vertices) {
  const NearbyCells cells(source, mesh);
  std::vector<double> measures(cells.mesh().cell_count());
  for (int cell = 0; cell < measures.size(); ++cell)
    measures[cell] = cells.mesh().geometry(cell).measure();
  std::vector<int> found;
  return least_at_vertices(mesh, vertices, [&](int cell) {
    cells.find(bounding_box(mesh, cell), found);
    double least = HUGE_VAL;
    for (const int other : found) least = std::min(least, measures[other]);
    return least;
  });
}

/// Enough points that a source cell of this measure within the ball holds one.
int resolving_count(const Ball& ball, int dimension, double cell_measure) {
  const double unit_volume =
      std::array{2.0, std::numbers::pi, 4 * std::numbers::pi / 3}[dimension - 1];
  const double cells = unit_volume * std::pow(ball.radius, dimension) / cell_measure;
  return static_cast<int>(
      std::bit_ceil(static_cast<unsigned>(std::clamp<double>(cells, fewest_shifts, most_shifts))));
}

}  // namespace

Mollifier::Mollifier(const Mesh& target, const std::optional<Mesh>& source) : mesh_(target.data()) {
  const Entities vertices(mesh_, 0);
  const std::vector<double> heights = least_at_vertices(
      mesh_, vertices, [&](int cell) { return mesh_.geometry(cell).least_height(); });
  balls_ = inward_balls(mesh_, vertices);
  for (int v = 0; v < vertices.size(); ++v) {
    const double scale = radius * heights[v] / std::max(balls_[v].radius, 1 / farthest_offset);
    balls_[v] = {scale * balls_[v].offset, scale * balls_[v].radius};
  }
  counts_.assign(vertices.size(), function_shifts);
  if (source) {
    const std::vector<double> measures = least_measures(source->data(), mesh_, vertices);
    for (int v = 0; v < vertices.size(); ++v) {
      counts_[v] = resolving_count(balls_[v], mesh_.dimension, measures[v]);
    }
  }
  points_ = points_in_ball(mesh_.dimension, counts_.empty() ? 0 : std::ranges::max(counts_));
}

int Mollifier::shifts(int cell, const SubEntity& entity) const {
  int count = 0;
  for (const int i : entity.vertices) count = std::max(count, counts_[mesh_.vertices_of(cell)[i]]);
  return count;
}

CellGeometry Mollifier::shifted(int cell, int shift) const {
  std::array<Point, 4> corners{};
  std::array<GlobalIndex, 4> numbers{};
  std::size_t count = 0;
  for (const int v : mesh_.vertices_of(cell)) {
    corners[count] =
        mesh_.vertices[v] + balls_[v].offset + balls_[v].radius * points_[shift % counts_[v]];
    numbers[count++] = mesh_.vertex_numbers[v];
  }
  return {mesh_.cell_types[cell], {corners.data(), count}, {numbers.data(), count}};
}

}  // namespace terrace
