#include "mesh/cell_shape.hpp"

#include <algorithm>
#include <limits>

namespace terrace {
namespace {

/// Along each axis, how far the second-order nodes lie from those of the straight cell.
Point bulge(const CellGeometry& cell) {
  const ReferenceCell& reference = cell.reference();
  Point largest{};
  for (int i = reference.vertex_count(); i < cell.nodes().size(); ++i) {
    const auto [dimension, entity] = reference.second_order_sites[i];
    const std::vector<int>& corners = reference.entities[dimension][entity].vertices;
    Point sum{};
    for (const int corner : corners) sum += cell.nodes()[i] - cell.vertex(corner);
    for (int d = 0; d < 3; ++d) {
      largest[d] = std::max(largest[d], std::abs(sum[d]) / static_cast<double>(corners.size()));
    }
  }
  return largest;
}

Point newton_step(const CellGeometry& cell, const Point& from, const Point& goal) {
  Point step = cell.jacobian(from).inverse_transpose().transposed_times(goal - cell.map(from));
  std::fill(step.begin() + cell.reference().dimension, step.end(), 0.0);
  return step;
}

}  // namespace

Box bounding_box(const CellGeometry& cell) {
  Box box;
  for (int i = 0; i < cell.reference().vertex_count(); ++i) box.add(cell.vertex(i));
  // No second-order cell has a Lebesgue constant above 2.1.
  const Point margin = 2.1 * bulge(cell);
  return {box.low - margin, box.high + margin};
}

bool is_polytope(const CellGeometry& cell) {
  if (cell.affine()) return true;
  const double tolerance = resolution(cell) * cell.diameter();
  return norm(bulge(cell)) <= tolerance &&
         std::ranges::all_of(cell.reference().facets(), [&](const SubEntity& facet) {
           if (facet.type != CellType::quadrilateral) return true;
           const auto edge = [&](int i) {
             return cell.vertex(facet.vertices[i]) - cell.vertex(facet.vertices[0]);
           };
           const Point normal = cross(edge(1), edge(3));
           return std::abs(dot(normal, edge(2))) <= tolerance * norm(normal);
         });
}

Point pull_back(const CellGeometry& cell, const Point& point) {
  if (cell.affine()) return newton_step(cell, {}, point);
  const Point centre = cell.reference().centre();
  const Point linearised = centre + newton_step(cell, centre, point);
  Point result = linearised;
  for (int iteration = 0; iteration < 20 && norm(result - centre) < 4; ++iteration) {
    const Point step = newton_step(cell, result, point);
    result += step;
    if (norm(step) < 1e-8) return result;  // the error is the square of the last step
  }
  // A point that Newton's method cannot reach must not seem to lie inside.
  const double reach = gauge(cell.type(), linearised);
  return reach > 1.5 || reach == 0 ? linearised : centre + (1.5 / reach) * (linearised - centre);
}

double gauge(CellType cell, const Point& reference_point) {
  const auto [x, y, z] = reference_point;
  const auto across = [](double t) { return std::abs(2 * t - 1); };
  switch (cell) {
    case CellType::triangle:
      return 1 - 3 * std::min({x, y, 1 - x - y});
    case CellType::quadrilateral:
      return std::max(across(x), across(y));
    case CellType::tetrahedron:
      return 1 - 4 * std::min({x, y, z, 1 - x - y - z});
    case CellType::hexahedron:
      return std::max({across(x), across(y), across(z)});
    case CellType::prism:
      return std::max(gauge(CellType::triangle, reference_point), across(z));
    case CellType::pyramid:
      return 1 - 2.5 * std::min({x, y, 2 * z, 1 - x - z, 1 - y - z});
    default:
      return across(x);
  }
}

double resolution(const CellGeometry& cell) {
  constexpr double rounding = 64 * std::numeric_limits<double>::epsilon();
  return 1e-12 + rounding * norm(cell.vertex(0)) / norm(cell.vertex(1) - cell.vertex(0));
}

Point nudged_inward(const CellGeometry& cell, const Point& point) {
  constexpr std::array<double, max_cell_vertices> uneven{1.0,    1.4142, 0.7321, 1.2361,
                                                         0.6458, 1.3166, 0.6056, 1.1231};
  Point inward{};
  const int count = cell.reference().vertex_count();
  for (int i = 0; i < count; ++i) inward += uneven[i] * (cell.vertex(i) - point);
  return point + (resolution(cell) / count) * inward;
}

}  // namespace terrace
