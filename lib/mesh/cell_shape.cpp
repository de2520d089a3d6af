#include "mesh/cell_shape.hpp"

#include <algorithm>
#include <limits>

namespace terrace {
namespace {

/// No second-order cell has a larger Lebesgue constant.
constexpr double lebesgue_bound = 2.1;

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

/// The map of a straight quadrilateral or hexahedron by its monomials, which is many times cheaper
/// than by its shape functions.
class Multilinear {
 public:
  explicit Multilinear(const CellGeometry& cell) : origin_(cell.vertex(0)) {
    const auto edge = [&](int from, int to) { return cell.vertex(to) - cell.vertex(from); };
    x_ = edge(0, 1);
    y_ = edge(0, 3);
    xy_ = edge(3, 2) - x_;
    if (cell.type() == CellType::quadrilateral) return;
    z_ = edge(0, 4);
    xz_ = edge(4, 5) - x_;
    yz_ = edge(4, 7) - y_;
    xyz_ = edge(7, 6) - edge(4, 5) - xy_;
  }

  [[nodiscard]] Point newton_step(const Point& from, const Point& goal) const {
    const auto [x, y, z] = from;
    const Point twist = xy_ + z * xyz_;
    const Point along_y = y_ + z * yz_;
    const Jacobian jacobian{
        {x_ + z * xz_ + y * twist, along_y + x * twist, z_ + x * xz_ + y * (yz_ + x * xyz_)}};
    const Point image = x * jacobian.columns[0] + y * along_y + z * z_;
    return jacobian.inverse_transpose().transposed_times(goal - origin_ - image);
  }

 private:
  Point origin_, x_, y_, z_{0, 0, 1}, xy_, xz_{}, yz_{}, xyz_{};
};

template <class Step>
Point solve_from(const Point& centre, CellType type, const Step& step_from) {
  const Point linearised = centre + step_from(centre);
  Point result = linearised;
  for (int iteration = 0; iteration < 20 && dot(result - centre, result - centre) < 16;
       ++iteration) {
    const Point step = step_from(result);
    result += step;
    if (dot(step, step) < 1e-16) return result;  // the error is the square of the last step
  }
  // A point that Newton's method cannot reach must not seem to lie inside.
  const double reach = gauge(type, linearised);
  return reach > 1.5 || reach == 0 ? linearised : centre + (1.5 / reach) * (linearised - centre);
}

}  // namespace

Box bounding_box(const CellGeometry& cell) {
  const Box box = bounding_box(cell.nodes().first(cell.reference().vertex_count()));
  const Point margin = lebesgue_bound * bulge(cell);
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
  const bool quadrilateral = cell.type() == CellType::quadrilateral && cell.nodes().size() == 4;
  if (quadrilateral || (cell.type() == CellType::hexahedron && cell.nodes().size() == 8)) {
    const Multilinear map(cell);
    return solve_from({0.5, 0.5, quadrilateral ? 0 : 0.5}, cell.type(),
                      [&](const Point& from) { return map.newton_step(from, point); });
  }
  return solve_from(cell.reference().centre(), cell.type(),
                    [&](const Point& from) { return newton_step(cell, from, point); });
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

// The map departs from its linearisation by the interpolant of the departures at its nodes.
Hull::Hull(const CellGeometry& cell)
    : type_(cell.type()),
      centre_(cell.reference().centre()),
      origin_(cell.map(centre_)),
      gradients_(cell.jacobian(centre_).inverse_transpose()) {
  const ReferenceCell& reference = cell.reference();
  double largest = 0;
  for (int i = 0; i < cell.nodes().size(); ++i) {
    const Point departure = linearised(cell.nodes()[i]) - reference.second_order_points[i];
    largest =
        std::max({largest, gauge(type_, centre_ + departure), gauge(type_, centre_ - departure)});
  }
  const bool curved = cell.nodes().size() > reference.vertices.size();
  reach_ = 1 + resolution(cell) + (curved ? lebesgue_bound : 1) * largest;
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
