#include "forms/integrals.hpp"

#include <numeric>

#include "fem/cell_integrals.hpp"

namespace terrace {
namespace {

bool is_curved(const CellGeometry& cell) {
  return !cell.affine() && cell.nodes().size() > cell.reference().vertices.size();
}

}  // namespace

const Quadrature& rule_for(Integrand integrand, const FiniteElement& test,
                           const FiniteElement& trial, Variation variation) {
  const int gradient = test.degree - (reference_cell(test.cell).is_simplex() ? 1 : 0);
  if (integrand == Integrand::gradients || integrand == Integrand::strains) {
    return quadrature(test.cell,
                      2 * gradient + (variation.curved ? 2 : int{variation.coefficient}));
  }
  if (integrand == Integrand::convection) {
    return quadrature(
        test.cell, test.degree + gradient + variation.geometry_degree + int{variation.coefficient});
  }
  return quadrature(test.cell, (integrand == Integrand::values ? test.degree : gradient) +
                                   trial.degree + variation.geometry_degree);
}

Point vector_area(const CellGeometry& cell, int facet) {
  MappedRule rule;
  rule.map_facet(cell, facet, facet_quadrature(cell.type(), facet, geometry_degree(cell)));
  Point area{};
  for (int q = 0; q < rule.size(); ++q) area += rule.weights[q] * rule.normals[q];
  return area;
}

FormIntegrals::FormIntegrals(const Mesh& mesh, const Form& form, const Element& test,
                             const Element& trial, Multipliers multipliers)
    : test_(test), trial_(trial), multipliers_(std::move(multipliers)) {
  for (const Term& term : form) {
    const bool plain =
        term.integrand == Integrand::values || term.integrand == Integrand::facet_values;
    terms_.push_back({term.integrand, CellFunctions(mesh, term),
                      CellBasis(test, plain ? CellBasis::values_only : CellBasis::with_gradients),
                      CellBasis(trial)});
    if (term.integrand == Integrand::strains) column_components_ = mesh.dimension();
    if (term.integrand == Integrand::pressure_gradient) row_components_ = mesh.dimension();
  }
  row_components_ = std::max(row_components_, column_components_);
}

const DenseMatrix& FormIntegrals::matrix(int cell, const CellGeometry& geometry) {
  const FiniteElement& test = test_.family().on(geometry.type());
  const FiniteElement& trial = trial_.family().on(geometry.type());
  matrix_.reset(row_components_ * test.size(), column_components_ * trial.size());
  for (std::size_t t = 0; t < terms_.size(); ++t) {
    CellTerm& term = terms_[t];
    if (term.integrand == Integrand::facet_values) {
      add_facets(term, cell, geometry);
      continue;
    }
    if (term.integrand == Integrand::pressure_gradient && !geometry.affine() &&
        test_.family().continuity == Continuity::facet_means) {
      // The two cells of a warped facet share only the velocity's mean, so that carries the flux.
      for (int i = 0; i < test.size(); ++i) {
        const Point area = vector_area(geometry, i);
        for (int a = 0; a < row_components_; ++a) matrix_(a * test.size() + i, 0) -= area[a];
      }
      continue;
    }
    const Quadrature& rule = rule_for(
        term.integrand, test, trial,
        {!term.coefficient.piecewise_constant(), is_curved(geometry), geometry_degree(geometry)});
    rule_.map(geometry, rule);
    term.coefficient.evaluate(term.coefficient.choice(cell), rule_.points, coefficient_);
    const double multiplier = multipliers_.empty() ? 1 : multipliers_[t][cell];
    // A scalar goes into the weights, and add_term() applies any other coefficient.
    const bool scalar = term.coefficient.width() == 1;
    for (int q = 0; q < rule.size(); ++q)
      rule_.weights[q] *= multiplier * (scalar ? coefficient_[q] : 1);
    term.test.evaluate(geometry, rule.points);
    add_term(term, geometry, rule);
  }
  return matrix_;
}

void FormIntegrals::add_facets(CellTerm& term, int cell, const CellGeometry& geometry) {
  const std::span<const CellFacet> facets = term.coefficient.facets();
  for (auto facet = std::ranges::lower_bound(facets, CellFacet{cell, 0});
       facet != facets.end() && facet->cell == cell; ++facet) {
    const Quadrature& rule = facet_rule(test_.family().on(geometry.type()), facet->facet);
    rule_.map_facet(geometry, facet->facet, rule);
    term.coefficient.evaluate(term.coefficient.choice(*facet), rule_.points, coefficient_);
    for (int q = 0; q < rule.size(); ++q) rule_.weights[q] *= coefficient_[q];
    term.test.evaluate(geometry, rule.points);
    add_term(term, geometry, rule);
  }
}

/// Adds the integrals of product(i, j) to the block of two components, where i and j index the
/// tabulations of the bases. A diagonal block of one basis is symmetric.
template <class Product>
void FormIntegrals::add_block(int row, int column, const CellBasis& test, const CellBasis& trial,
                              const Product& product) {
  const bool symmetric = &test == &trial && row == column;
  const int rows = test.size();
  const int columns = trial.size();
  const int width = test.components();
  for (int i = 0; i < rows; ++i) {
    sums_.assign(symmetric ? i + 1 : columns, 0.0);
    for (int c = 0; c < width; ++c) {
      for (int q = 0; q < rule_.size(); ++q) {
        const double weight = rule_.weights[q];
        for (int j = 0; j < sums_.size(); ++j) {
          sums_[j] += weight * product((q * rows + i) * width + c, (q * columns + j) * width + c);
        }
      }
    }
    for (int j = 0; j < sums_.size(); ++j) {
      matrix_(row * rows + i, column * columns + j) += sums_[j];
      if (symmetric && j < i) matrix_(row * rows + j, column * columns + i) += sums_[j];
    }
  }
}

void FormIntegrals::add_term(CellTerm& term, const CellGeometry& geometry, const Quadrature& rule) {
  const CellBasis& test = term.test;
  const std::span<const double> v = test.values();
  const std::span<const Point> grad = test.gradients();
  if (term.integrand == Integrand::pressure_gradient || term.integrand == Integrand::convection)
    term.trial.evaluate(geometry, rule.points);
  std::span<const Point> flux = grad;
  if (term.coefficient.width() == Tensor::size) {
    fluxes_.clear();
    for (int q = 0; q < rule.size(); ++q) {
      const Tensor tensor = term.coefficient.tensor(coefficient_, q);
      for (const Point& gradient : test.gradients(q)) fluxes_.push_back(tensor * gradient);
    }
    flux = fluxes_;
  }
  for (int a = 0; a < row_components_; ++a) {
    switch (term.integrand) {
      case Integrand::values:
      case Integrand::facet_values:
        add_block(a, a, test, test, [&](int i, int j) { return v[i] * v[j]; });
        break;
      case Integrand::strains:
        for (int b = 0; b < column_components_; ++b) {
          add_block(a, b, test, test, [&](int i, int j) { return grad[i][b] * grad[j][a]; });
        }
        [[fallthrough]];
      case Integrand::gradients:
        add_block(a, a, test, test, [&](int i, int j) { return dot(grad[i], flux[j]); });
        break;
      case Integrand::convection:
        add_block(a, a, term.trial, test, [&, u = term.trial.values()](int i, int j) {
          const std::ptrdiff_t axes = term.coefficient.width();
          const auto wind = coefficient_.begin() + j / test.size() * axes;
          return u[i] * std::inner_product(wind, wind + axes, grad[j].begin(), 0.0);
        });
        break;
      case Integrand::pressure_gradient:
        add_block(a, 0, test, term.trial,
                  [&, p = term.trial.values()](int i, int j) { return -grad[i][a] * p[j]; });
    }
  }
}

std::span<const double> LoadIntegrals::on(const CellGeometry& cell, int facet, const Function& f,
                                          int normal_axis) {
  const FiniteElement& element = element_.family().on(cell.type());
  const Quadrature& rule =
      facet < 0 ? load_rule(element, is_curved(cell)) : facet_rule(element, facet);
  facet < 0 ? rule_.map(cell, rule) : rule_.map_facet(cell, facet, rule);
  basis_.evaluate(cell, rule.points);
  const int width = element.components;
  evaluate_data(f, width, facet < 0 ? "source" : "Neumann value", rule_.points, values_);
  load_.assign(element.size(), 0.0);
  for (int q = 0; q < rule.size(); ++q) {
    const double weight = rule_.weights[q] * (normal_axis < 0 ? 1 : rule_.normals[q][normal_axis]);
    for (int c = 0; c < width; ++c) {
      const double factor = weight * values_[q * width + c];
      for (int i = 0; i < load_.size(); ++i) load_[i] += factor * basis_.values(q)[i * width + c];
    }
  }
  return load_;
}

}  // namespace terrace
