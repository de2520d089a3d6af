#include <algorithm>

#include "fem/families.hpp"
#include "mesh/lagrange_basis.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// The simplex that carries the nodes. In a box its vertices form a quadrature rule of degree 2,
/// which makes the basis of degree 1 orthogonal.
AffineMap node_simplex(CellType cell) {
  const double low = 0.5 - std::sqrt(1.0 / 12);
  const double high = 1 - low;
  if (cell == CellType::hexahedron) {
    const std::vector<Point> corners{
        {low, low, low}, {high, high, low}, {high, low, high}, {low, high, high}};
    return corner_map(CellType::tetrahedron, corners);
  }
  if (cell == CellType::quadrilateral) {
    const double radius = std::sqrt(1.0 / 6);
    const double side = std::sqrt(0.75) * radius;
    const std::vector<Point> corners{{0.5 - side, 0.5 - radius / 2, 0},
                                     {0.5 + side, 0.5 - radius / 2, 0},
                                     {0.5, 0.5 + radius, 0}};
    return corner_map(CellType::triangle, corners);
  }
  return {};
}

FiniteElement discontinuous_element(CellType cell, int degree) {
  const ReferenceCell& reference = reference_cell(cell);
  const CellType simplex = simplex_type(reference.dimension);
  const AffineMap placement = node_simplex(cell);
  FiniteElement element{cell, degree, 1, Mapping::physical};
  const std::vector<Point> simplex_nodes = lagrange_points(simplex, degree);
  for (const Point& node : simplex_nodes) {
    element.nodes.push_back(degree == 0 ? reference.centre() : placement(node));
  }
  element.sites.assign(element.nodes.size(), {reference.dimension, 0});
  element.evaluate = [basis = LagrangeBasis(simplex, degree, simplex_nodes),
                      origin = placement.origin, inverse = placement.jacobian.inverse_transpose()](
                         const Point& point, std::span<double> values, std::span<Point> gradients) {
    basis.evaluate(inverse.transposed_times(point - origin), values, gradients);
    for (Point& gradient : gradients.first(gradients.empty() ? 0 : basis.size())) {
      gradient = inverse * gradient;
    }
  };
  make_nodal(element);
  return element;
}

}  // namespace

ElementFamily discontinuous_family(int degree) {
  ElementFamily family{{}, degree, Continuity::none};
  family.make = [degree](CellType cell) { return discontinuous_element(cell, degree); };
  return family;
}

}  // namespace terrace
