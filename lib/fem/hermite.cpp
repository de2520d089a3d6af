#include <algorithm>

#include "core/error.hpp"
#include "fem/families.hpp"

// Triangles whose unknowns include derivatives in the directions x and y. Their functions are not
// images of one reference basis: each cell combines the mapped Lagrange basis so that the result is
// dual to its own functionals.
namespace terrace {
namespace {

/// Indices into a jet: the value, x and y, and then xx, xy and yy.
constexpr std::array planar_jet{0, 1, 2, 4, 5, 7};

/// The unit normal of an edge, on the same side for both of its cells.
Point edge_normal(const CellGeometry& cell, int edge) {
  const std::vector<int>& ends = cell.reference().entities[1][edge].vertices;
  const Point along = cell.vertex(ends[1]) - cell.vertex(ends[0]);
  const double sign = cell.vertex_number(ends[0]) < cell.vertex_number(ends[1]) ? 1 : -1;
  return (sign / norm(along)) * Point{along[1], -along[0], 0};
}

/// The jets up to `order` at the vertices; then the value at the centre (order 1), or the normal
/// derivatives at the midpoints of the edges (order 2).
Functionals functionals_on(const CellGeometry& cell, int order) {
  const ReferenceCell& triangle = cell.reference();
  const int jet = Function::jet_size(order);
  const int at_vertex = 3 * order;
  const int others = order == 1 ? 1 : 3;
  Functionals result{triangle.vertices, order, {3 * at_vertex + others, (3 + others) * jet}};
  for (int i = 0; i < 3 * at_vertex; ++i) {
    result.weights(i, i / at_vertex * jet + planar_jet[i % at_vertex]) = 1;
  }
  for (int e = 0; e < others; ++e) {
    result.points.push_back(triangle.centre({order == 1 ? 2 : 1, e}));
    const std::span<double> weights =
        result.weights.row(3 * at_vertex + e).subspan((3UL + e) * jet);
    if (order == 1) {
      weights[0] = 1;
    } else {
      std::ranges::copy(edge_normal(cell, e), weights.begin() + 1);
    }
  }
  return result;
}

/// The value, gradient and Hessian of a function at a point.
struct Jet {
  double value = 0;
  Point gradient{};
  Jacobian hessian{{}};
};

/// The jets of a Lagrange basis, point after point. A gradient is a polynomial of the same space,
/// so the basis interpolates it, and differentiates it again, exactly.
std::vector<Jet> reference_jets(const FiniteElement& lagrange, std::span<const Point> points) {
  const std::size_t size = lagrange.size();
  std::vector<double> values(size);
  std::vector<Point> gradients(size);
  std::vector<Point> at_node(size);
  std::vector<Jet> jets(points.size() * size);
  for (std::size_t p = 0; p < points.size(); ++p) {
    const std::span<Jet> here = std::span(jets).subspan(p * size, size);
    lagrange.evaluate(points[p], values, gradients);
    for (std::size_t j = 0; j < size; ++j) here[j] = {values[j], gradients[j]};
    for (std::size_t n = 0; n < size; ++n) {
      lagrange.evaluate(lagrange.nodes[n], values, at_node);
      for (std::size_t j = 0; j < size; ++j) {
        for (int d = 0; d < 2; ++d) here[j].hessian.columns[d] += at_node[j][d] * gradients[n];
      }
    }
  }
  return jets;
}

DenseMatrix dual_combination(const CellGeometry& cell, int order, std::span<const Jet> jets) {
  if (order == 2 && !cell.affine()) {
    throw InputError(text("the Argyris element needs straight sides, but the triangle near ",
                          to_string(cell.centre()), " is curved; use hermite or p5"));
  }
  const Functionals functionals = functionals_on(cell, order);
  const int size = functionals.weights.rows();
  const int jet_size = Function::jet_size(order);
  DenseMatrix mapped(functionals.weights.columns(), size);
  const Jet* jet = jets.data();
  for (int p = 0; p < functionals.points.size(); ++p) {
    const Jacobian pull = cell.jacobian(functionals.points[p]).inverse_transpose();
    const Point x = pull.transposed_times({1, 0, 0});  // the axes, in the reference cell
    const Point y = pull.transposed_times({0, 1, 0});
    for (int j = 0; j < size; ++j, ++jet) {
      const std::array entries{jet->value,
                               dot(x, jet->gradient),
                               dot(y, jet->gradient),
                               dot(x, jet->hessian * x),
                               dot(x, jet->hessian * y),
                               dot(y, jet->hessian * y)};
      for (int k = 0; k < 3 * order; ++k) mapped(p * jet_size + planar_jet[k], j) = entries[k];
    }
  }
  // Rows of like size keep the pivots meaningful on a cell of any size.
  DenseMatrix values = functionals.weights * mapped;
  std::vector<double> scales;
  for (int i = 0; i < size; ++i) {
    const auto [least, most] = std::ranges::minmax(values.row(i));
    scales.push_back(1 / std::max(most, -least));
    for (double& entry : values.row(i)) entry *= scales[i];
  }
  DenseMatrix combination = transpose(inverse(values));
  for (int i = 0; i < size; ++i) {
    for (double& entry : combination.row(i)) entry *= scales[i];
  }
  return combination;
}

FiniteElement triangle_with_derivatives(int order) {
  const int degree = 2 * order + 1;
  const ReferenceCell& triangle = reference_cell(CellType::triangle);
  const FiniteElement lagrange = *lagrange_family(degree).make(triangle.type);
  FiniteElement element{triangle.type, degree};
  for (int i = 0; i < 9 * order; ++i) element.sites.push_back({0, i / (3 * order)});
  for (int e = 0; element.size() < lagrange.size(); ++e) element.sites.push_back({3 - order, e});
  for (const auto site : element.sites) element.nodes.push_back(triangle.centre(site));
  element.evaluate = lagrange.evaluate;
  element.functionals = [order](const CellGeometry& cell) { return functionals_on(cell, order); };
  const std::vector<Point> points = element.functionals({triangle.type, triangle.vertices}).points;
  element.transformation = [order,
                            jets = reference_jets(lagrange, points)](const CellGeometry& cell) {
    return dual_combination(cell, order, jets);
  };
  return element;
}

ElementFamily family_with_derivatives(int order) {
  ElementFamily family{{}, 2 * order + 1, Continuity::continuous, false};
  family.smooth = order == 2;
  family.make = [order](CellType cell) -> std::optional<FiniteElement> {
    if (cell != CellType::triangle) return std::nullopt;
    return triangle_with_derivatives(order);
  };
  return family;
}

}  // namespace

ElementFamily hermite_family() { return family_with_derivatives(1); }
ElementFamily argyris_family() { return family_with_derivatives(2); }

}  // namespace terrace
