#include "fem/cell_integrals.hpp"

#include "core/error.hpp"

namespace terrace {

bool is_curved(const CellGeometry& cell) {
  return !cell.affine() && cell.nodes().size() > cell.reference().vertices.size();
}

void evaluate_data(const Function& function, int components, std::string_view name,
                   std::span<const Point> points, std::vector<double>& values) {
  if (function.components() != components) {
    throw InputError(
        text("the ", name, " has ", function.components(), " components, but needs ", components));
  }
  if (const std::optional<double> constant = function.constant()) {
    values.assign(points.size(), *constant);
  } else {
    values.resize(points.size() * components);
    function.evaluate(points, 0, values);
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) continue;
    throw InputError(text("the ", name, " is ", values[i], " at ",
                          to_string(points[i / components]), "; it must be finite"));
  }
}

void evaluate_coefficient(const Function& function, std::string_view name,
                          std::span<const Point> points, std::vector<double>& values,
                          bool may_vanish) {
  evaluate_data(function, 1, name, points, values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] > 0 || (may_vanish && values[i] == 0)) continue;
    throw InputError(text("the ", name, " is ", values[i], " at ", to_string(points[i]),
                          may_vanish ? "; it must not be negative" : "; it must be positive"));
  }
}

const Quadrature& load_quadrature(const FiniteElement& element, bool curved) {
  return quadrature(element.cell, 2 * element.degree + (curved ? 2 : 0));
}

void add_mass(const CellBasis& a, const CellBasis& b, std::span<const double> weights,
              DenseMatrix& block) {
  if (block.entries().empty()) block.reset(a.size(), b.size());
  const int components = a.components();
  for (int q = 0; q < weights.size(); ++q) {
    const std::span<const double> left = a.values(q);
    const std::span<const double> right = b.values(q);
    for (int i = 0; i < a.size(); ++i) {
      const std::span<double> row = block.row(i);
      for (int c = 0; c < components; ++c) {
        const double factor = weights[q] * left[i * components + c];
        for (int k = 0; k < row.size(); ++k) row[k] += factor * right[k * components + c];
      }
    }
  }
}

const DenseMatrix& CellIntegrals::mass(const CellGeometry& cell) {
  const int degree = element_.family().on(cell.type()).degree;
  const Quadrature& rule = quadrature(cell.type(), 2 * degree + geometry_degree(cell));
  rule_.map(cell, rule);
  values_.evaluate(cell, rule.points);
  matrix_.reset(0, 0);
  add_mass(values_, values_, rule_.weights, matrix_);
  return matrix_;
}

std::span<const double> CellIntegrals::load(const CellGeometry& cell, const Function& f,
                                            std::string_view name) {
  const Quadrature& rule = load_quadrature(element_.family().on(cell.type()), is_curved(cell));
  rule_.map(cell, rule);
  return integrate_load(cell, rule, f, name);
}

std::span<const double> CellIntegrals::facet_load(const CellGeometry& cell, int facet,
                                                  const Function& f, std::string_view name,
                                                  int normal_axis) {
  const int degree = 2 * element_.family().on(cell.type()).degree + 2;
  const Quadrature& rule = facet_quadrature(cell.type(), facet, degree);
  rule_.map_facet(cell, facet, rule);
  for (int q = 0; q < rule.size() && normal_axis >= 0; ++q) {
    rule_.weights[q] *= rule_.normals[q][normal_axis];
  }
  return integrate_load(cell, rule, f, name);
}

std::span<const double> CellIntegrals::integrate_load(const CellGeometry& cell,
                                                      const Quadrature& rule, const Function& f,
                                                      std::string_view name) {
  values_.evaluate(cell, rule.points);
  const int components = values_.components();
  evaluate_data(f, components, name, rule_.points, data_);
  load_.assign(values_.size(), 0.0);
  for (int q = 0; q < rule.size(); ++q) {
    const std::span<const double> values = values_.values(q);
    for (int c = 0; c < components; ++c) {
      const double factor = rule_.weights[q] * data_[q * components + c];
      for (int i = 0; i < load_.size(); ++i) load_[i] += factor * values[i * components + c];
    }
  }
  return load_;
}

}  // namespace terrace
