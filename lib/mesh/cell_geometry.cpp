#include "mesh/cell_geometry.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "mesh/lagrange_basis.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {

const LagrangeBasis& CellGeometry::shape_functions() const {
  static const std::vector<LagrangeBasis> bases = [] {
    std::vector<LagrangeBasis> all;
    for (int i = 0; i < cell_type_count; ++i) {
      const ReferenceCell& cell = reference_cell(static_cast<CellType>(i));
      all.emplace_back(cell.type, 1, cell.vertices);
      all.emplace_back(cell.type, 2, cell.second_order_points);
    }
    return all;
  }();
  return bases[2 * static_cast<int>(type_) + (node_count_ > reference().vertex_count() ? 1 : 0)];
}

AffineMap corner_map(CellType type, std::span<const Point> vertices) {
  // For each cell type, its vertices on the x, y and z axes; zero beyond its dimension.
  constexpr std::array<std::array<int, 3>, cell_type_count> on_axis{
      {{}, {1}, {1, 2}, {1, 3}, {1, 2, 3}, {1, 3, 4}, {1, 2, 3}, {1, 3, 4}}};
  AffineMap map{vertices[0], {}};
  for (int d = 0; d < 3; ++d) {
    const int vertex = on_axis[static_cast<int>(type)][d];
    if (vertex != 0) map.jacobian.columns[d] = vertices[vertex] - vertices[0];
  }
  return map;
}

AffineMap entity_map(const ReferenceCell& cell, const SubEntity& entity) {
  std::array<Point, max_cell_vertices> corners;
  std::ranges::transform(entity.vertices, corners.begin(), [&](int i) { return cell.vertices[i]; });
  return corner_map(entity.type, corners);
}

CellGeometry::CellGeometry(CellType type, std::span<const Point> nodes,
                           std::span<const GlobalIndex> vertex_numbers, int index)
    : type_(type),
      affine_(true),
      index_(index),
      node_count_(nodes.size()),
      corner_jacobian_(corner_map(type, nodes).jacobian) {
  std::ranges::copy(nodes, nodes_.begin());
  std::iota(vertex_numbers_.begin(), vertex_numbers_.end(), 0);
  std::ranges::copy(vertex_numbers, vertex_numbers_.begin());
  const ReferenceCell& cell = reference();
  if (node_count_ == cell.dimension + 1) return;

  // The defect counts against the cell's own extent in each direction, which may be very thin.
  const Jacobian gradients = corner_jacobian_.inverse_transpose();
  for (int i = 2; i < node_count_ && affine_; ++i) {
    const Point& site = cell.second_order_points[i];
    affine_ = norm(gradients.transposed_times(nodes[i] - nodes[0]) - site) < 1e-11;
  }
}

Point CellGeometry::map(const Point& reference_point) const {
  if (affine_) return nodes_[0] + corner_jacobian_ * reference_point;
  std::array<double, max_cell_nodes> values;
  shape_functions().evaluate(reference_point, values, {});
  // Differences keep their digits far from the origin.
  Point offset{};
  for (int i = 1; i < node_count_; ++i) offset += values[i] * (nodes_[i] - nodes_[0]);
  return nodes_[0] + offset;
}

Jacobian CellGeometry::jacobian(const Point& reference_point) const {
  if (affine_) return corner_jacobian_;
  const ReferenceCell& cell = reference();
  std::array<double, max_cell_nodes> values;
  std::array<Point, max_cell_nodes> gradients;
  shape_functions().evaluate(reference_point, values, gradients);
  Jacobian result;
  for (int d = 0; d < cell.dimension; ++d) {
    Point column{};
    for (int i = 1; i < node_count_; ++i) column += gradients[i][d] * (nodes_[i] - nodes_[0]);
    result.columns[d] = column;
  }
  return result;
}

Point CellGeometry::centre() const {
  const int count = reference().vertex_count();
  Point offset{};
  for (int i = 1; i < count; ++i) offset += nodes_[i] - nodes_[0];
  return nodes_[0] + (1.0 / count) * offset;
}

double CellGeometry::diameter() const {
  const int count = reference().vertex_count();
  double largest = 0;
  for (int i = 1; i < count; ++i) {
    for (int j = 0; j < i; ++j) {
      const Point difference = nodes_[i] - nodes_[j];
      largest = std::max(largest, dot(difference, difference));
    }
  }
  return std::sqrt(largest);
}

double CellGeometry::least_height() const {
  // The gradient of a reference coordinate is one over the height across the facets where it is
  // fixed.
  const Jacobian gradients = jacobian(reference().centre()).inverse_transpose();
  double steepest = 0;
  Point sum{};
  for (int d = 0; d < reference().dimension; ++d) {
    steepest = std::max(steepest, norm(gradients.columns[d]));
    sum += gradients.columns[d];
  }
  return 1 / std::max(steepest, reference().is_simplex() ? norm(sum) : 0);
}

double CellGeometry::measure() const {
  const ReferenceCell& cell = reference();
  if (affine_) return cell.measure * std::abs(corner_jacobian_.determinant());
  const Quadrature& rule = quadrature(type_, node_count_ > cell.vertex_count() ? 5 : 2);
  double sum = 0;
  for (int q = 0; q < rule.size(); ++q) {
    sum += rule.weights[q] * jacobian(rule.points[q]).determinant();
  }
  return std::abs(sum);
}

}  // namespace terrace
