#include "fem/differential_forms.hpp"

#include <algorithm>
#include <map>

#include "core/algorithms.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

PolynomialForms shape_functions(const FormSpace& space) {
  const auto [n, k, degree, trimmed, rotated] = space;
  if (k == n) return PolynomialForms::complete(n, degree - 1);
  if (k == 0 || !trimmed) return PolynomialForms::complete(n, degree, space.components());
  return k == 1 && !rotated ? PolynomialForms::nedelec(n, degree)
                            : PolynomialForms::raviart_thomas(n, degree);
}

/// What the trace on an entity of dimension m is multiplied with, component by component.
PolynomialForms test_functions(const FormSpace& space, int m) {
  const int k = space.k;
  const int degree = space.degree + k - m;
  if (m < k) return PolynomialForms::complete(m, -1);
  if (space.trimmed) {
    return PolynomialForms::complete(m, degree - 1, FormSpace{m, k}.components());
  }
  if (m == k) return PolynomialForms::complete(m, degree);
  return k == 1 ? PolynomialForms::raviart_thomas(m, degree) : PolynomialForms::nedelec(m, degree);
}

/// Component c of a form's trace on a simplex of dimension m is the dot product with column c.
Jacobian trace_directions(const FormSpace& space, int m, const Jacobian& tangents) {
  const auto& [a, b, c] = tangents.columns;
  if (space.k == 0) return {};
  if (space.k == space.n) return {{Point{tangents.determinant()}}};
  if (space.k == 2)
    return m == 2 ? Jacobian{{cross(a, b)}} : Jacobian{{cross(b, c), cross(c, a), cross(a, b)}};
  return tangents;
}

}  // namespace

Point FormSpace::form(const double* field) const {
  if (rotated) return {-field[1], field[0], 0};
  Point result{};
  std::copy_n(field, components(), result.begin());
  return result;
}

Point FormSpace::derivative(const Point* gradients) const {
  const Point* g = gradients;
  if (k == 0) return g[0];
  if (rotated || k == 2) return {g[0][0] + g[1][1] + (n == 3 ? g[2][2] : 0)};
  if (n == 2) return {g[1][0] - g[0][1]};
  return {g[2][1] - g[1][2], g[0][2] - g[2][0], g[1][0] - g[0][1]};
}

Jacobian FormSpace::push_forward(const Jacobian& jacobian) const {
  if (k == 0) return {};
  if (k == 1 && n > 1) return jacobian.inverse_transpose();
  Jacobian result = k == n ? Jacobian{} : jacobian;
  const double scale = 1 / jacobian.determinant();
  for (Point& column : result.columns) column = scale * column;
  return result;
}

std::optional<FormSpace> form_space(const Element& element, int dimension) {
  const ElementFamily& family = element.family();
  if (family.is_lagrange()) return FormSpace{dimension, 0, family.degree};
  if (family.continuity == Continuity::none)
    return FormSpace{dimension, dimension, family.degree + 1};
  const bool flux = family.continuity == Continuity::normal;
  if (!flux && family.continuity != Continuity::tangential) return std::nullopt;
  const int degree = family.on(simplex_type(dimension)).degree;
  return FormSpace{dimension, flux ? dimension - 1 : 1, degree, family.degree < degree,
                   flux && dimension == 2};
}

const FormElement& FormElement::of(FormSpace space) {
  static std::map<FormSpace, FormElement> elements;
  const auto known = elements.find(space);
  return (known != elements.end() ? known : elements.emplace(space, FormElement(space)).first)
      ->second;
}

FormElement::FormElement(FormSpace space) : space_(space), basis_(shape_functions(space)) {
  const ReferenceCell& cell = reference_cell(simplex_type(space.n));
  for (int m = 0; m <= space.n; ++m) {
    tests_.push_back(test_functions(space, m));
    for (int e = 0; e < cell.entities[m].size(); ++e) {
      const CornerSet corners = corner_set(cell.entities[m][e]);
      first_[corners] = size();
      for (int i = 0; i < count(m); ++i) unknowns_.push_back({{m, e}, corners, i});
    }
  }
  basis_.combine(transpose(inverse(moments_of(basis_, space))));
}

void FormElement::evaluate(const Point& point, const Jacobian& map, std::span<Point> values) const {
  const int components = basis_.components();
  thread_local std::vector<double> flat;
  flat.resize(static_cast<std::size_t>(size()) * components);
  basis_.evaluate(point, flat);
  for (int i = 0; i < size(); ++i) {
    values[i] = {};
    for (int c = 0; c < components; ++c) values[i] += flat[i * components + c] * map.columns[c];
  }
}

void FormElement::moment_weights(int m, const Jacobian& tangents, const Point& point,
                                 std::vector<Point>& weights) const {
  const PolynomialForms& tests = tests_[m];
  thread_local std::vector<double> values;
  values.resize(static_cast<std::size_t>(tests.size()) * tests.components());
  tests.evaluate(point, values);
  const Jacobian directions = trace_directions(space_, m, tangents);
  weights.assign(tests.size(), {});
  for (int i = 0; i < values.size(); ++i) {
    weights[i / tests.components()] += values[i] * directions.columns[i % tests.components()];
  }
}

Functionals FormElement::functionals(const CellGeometry& cell) const {
  const int components = space_.components();
  const auto rule_on = [&](int m) -> const Quadrature& {
    return quadrature(simplex_type(m), 2 * space_.degree + 2);
  };
  int columns = 0;
  for (const Unknown& unknown : unknowns_) {
    if (unknown.index == 0) columns += rule_on(unknown.site.dimension).size() * components;
  }
  Functionals result{{}, 0, {size(), columns}};
  std::vector<Point> weights;
  for (const auto& [site, corners, index] : unknowns_) {
    if (index != 0) continue;
    const int m = site.dimension;
    const AffineMap map = entity_map(cell.reference(), cell.reference().entities[m][site.entity],
                                     ascending_order(cell));
    const Quadrature& rule = rule_on(m);
    for (int q = 0; q < rule.size(); ++q) {
      const int column = static_cast<int>(result.points.size()) * components;
      result.points.push_back(map(rule.points[q]));
      const Jacobian jacobian = cell.jacobian(result.points.back());
      Jacobian tangents = map.jacobian;
      for (Point& tangent : tangents.columns) tangent = jacobian * tangent;
      moment_weights(m, tangents, rule.points[q], weights);
      for (int i = 0; i < weights.size(); ++i) {
        const Point weight = space_.field(weights[i]);
        for (int c = 0; c < components; ++c) {
          result.weights(first(corners) + i, column + c) = rule.weights[q] * weight[c];
        }
      }
    }
  }
  return result;
}

DenseMatrix FormElement::moments_of(const PolynomialForms& forms, const FormSpace& their_space,
                                    const VertexOrder& order) const {
  const Functionals moments = functionals(reference_simplex(simplex_type(space_.n), order));
  const bool derive = their_space.k < space_.k;
  const int components = space_.components();
  std::vector<double> values(static_cast<std::size_t>(forms.size()) * forms.components());
  std::vector<Point> gradients(derive ? values.size() : 0);
  DenseMatrix table(moments.weights.columns(), forms.size());
  for (int q = 0; q < moments.points.size(); ++q) {
    forms.evaluate(moments.points[q], values, gradients);
    for (int j = 0; j < forms.size(); ++j) {
      const int first = j * forms.components();
      for (int c = 0; c < components; ++c) {
        table(q * components + c, j) =
            derive ? their_space.derivative(&gradients[first])[c] : values[first + c];
      }
    }
  }
  DenseMatrix result = moments.weights * table;
  clear_round_off(result);
  return result;
}

void clear_round_off(DenseMatrix& matrix) {
  const double largest = max_norm(matrix.entries());
  for (double& entry : matrix.entries()) {
    if (std::abs(entry) < 1e-13 * largest) entry = 0;
  }
}

}  // namespace terrace
