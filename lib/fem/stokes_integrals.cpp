#include "fem/stokes_integrals.hpp"

namespace terrace {

const Quadrature& gradient_quadrature(const FiniteElement& velocity, const FiniteElement& pressure,
                                      int geometry_degree) {
  const int lost = reference_cell(velocity.cell).is_simplex() ? 1 : 0;
  return quadrature(velocity.cell, velocity.degree - lost + pressure.degree + geometry_degree);
}

StokesIntegrals::StokesIntegrals(const Element& velocity, const Element& pressure)
    : velocity_(velocity),
      pressure_(pressure),
      nonconforming_(velocity.family().continuity == Continuity::facet_means),
      viscous_basis_(velocity, CellBasis::with_gradients),
      velocity_basis_(velocity, CellBasis::with_gradients),
      pressure_basis_(pressure),
      mass_basis_(pressure) {}

const DenseMatrix& StokesIntegrals::viscous(const CellGeometry& cell, const Function& viscosity,
                                            bool symmetric) {
  const bool curved = !cell.affine() && cell.nodes().size() > cell.reference().vertices.size();
  const Quadrature& rule = stiffness_quadrature(velocity_.family().on(cell.type()),
                                                viscosity.constant().has_value(), curved);
  rule_.map(cell, rule);
  evaluate_coefficient(viscosity, "viscosity", rule_.points, viscosity_);
  for (int q = 0; q < rule.size(); ++q) rule_.weights[q] *= viscosity_[q];
  viscous_basis_.evaluate(cell, rule.points);
  symmetric ? integrate_strain() : integrate_laplacian();
  return viscous_;
}

void StokesIntegrals::integrate_laplacian() {
  const int size = viscous_basis_.size();
  viscous_.reset(size, size);
  for (int q = 0; q < rule_.size(); ++q) {
    const std::span<const Point> slopes = viscous_basis_.gradients(q);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) viscous_(i, j) += rule_.weights[q] * dot(slopes[i], slopes[j]);
    }
  }
}

void StokesIntegrals::integrate_strain() {
  const int size = viscous_basis_.size();
  const int rows = reference_cell(viscous_basis_.element().cell).dimension * size;
  viscous_.reset(rows, rows);
  for (int q = 0; q < rule_.size(); ++q) {
    const std::span<const Point> slopes = viscous_basis_.gradients(q);
    for (int row = 0; row < rows; ++row) {
      const int a = row / size;
      const Point left = rule_.weights[q] * slopes[row % size];
      for (int b = 0, column = 0; column < rows; ++b) {
        for (const Point& right : slopes) {
          viscous_(row, column++) += left[b] * right[a] + (a == b ? dot(left, right) : 0);
        }
      }
    }
  }
}

const DenseMatrix& StokesIntegrals::gradient(const CellGeometry& cell) {
  const FiniteElement& velocity = velocity_.family().on(cell.type());
  const FiniteElement& pressure = pressure_.family().on(cell.type());
  const int dimension = cell.reference().dimension;
  const int size = velocity.size();
  gradient_.reset(dimension * size, pressure.size());
  if (nonconforming_ && !cell.affine()) {
    for (int i = 0; i < size; ++i) {
      const Point area = outflow(cell, i)[i];
      for (int c = 0; c < dimension; ++c) gradient_(c * size + i, 0) = -area[c];
    }
    return gradient_;
  }
  const Quadrature& rule = gradient_quadrature(velocity, pressure, geometry_degree(cell));
  rule_.map(cell, rule);
  velocity_basis_.evaluate(cell, rule.points);
  pressure_basis_.evaluate(cell, rule.points);
  for (int q = 0; q < rule.size(); ++q) {
    const std::span<const double> values = pressure_basis_.values(q);
    for (int c = 0; c < dimension; ++c) {
      for (int i = 0; i < size; ++i) {
        const double slope = rule_.weights[q] * velocity_basis_.gradients(q)[i][c];
        for (int j = 0; j < values.size(); ++j) gradient_(c * size + i, j) -= slope * values[j];
      }
    }
  }
  return gradient_;
}

const DenseMatrix& StokesIntegrals::mass(const CellGeometry& cell, const Function& viscosity) {
  const Quadrature& rule = quadrature(cell.type(), 2 * pressure_.family().on(cell.type()).degree);
  rule_.map(cell, rule);
  evaluate_coefficient(viscosity, "viscosity", rule_.points, viscosity_);
  for (int q = 0; q < rule.size(); ++q) rule_.weights[q] /= viscosity_[q];
  mass_basis_.evaluate(cell, rule.points);
  mass_.reset(0, 0);
  add_mass(mass_basis_, mass_basis_, rule_.weights, mass_);
  return mass_;
}

const Quadrature& StokesIntegrals::map_facet(const CellGeometry& cell, int facet) {
  const int degree = velocity_.family().on(cell.type()).degree + geometry_degree(cell);
  const Quadrature& rule = facet_quadrature(cell.type(), facet, degree);
  rule_.map_facet(cell, facet, rule);
  velocity_basis_.evaluate(cell, rule.points);
  return rule;
}

std::span<const Point> StokesIntegrals::outflow(const CellGeometry& cell, int facet) {
  map_facet(cell, facet);
  const FiniteElement& element = velocity_basis_.element();
  outflow_.assign(element.size(), {});
  for (int i = 0; i < element.size(); ++i) {
    if (!cell.reference().on_facet(element.sites[i], facet)) continue;
    for (int q = 0; q < rule_.size(); ++q) {
      outflow_[i] +=
          rule_.weights[q] * (nonconforming_ ? 1 : velocity_basis_.values(q)[i]) * rule_.normals[q];
    }
  }
  return outflow_;
}

Point StokesIntegrals::force(const CellGeometry& cell, int facet, const Function& viscosity,
                             std::span<const double> velocity, std::span<const double> pressure,
                             const Function& added) {
  pressure_basis_.evaluate(cell, map_facet(cell, facet).points);
  // The viscosity need not be positive on the boundary itself.
  evaluate_data(viscosity, 1, "viscosity", rule_.points, viscosity_);
  evaluate_data(added, 1, "pressure", rule_.points, added_);
  const int size = velocity_basis_.size();
  Point total{};
  for (int q = 0; q < rule_.size(); ++q) {
    const Point area = rule_.weights[q] * rule_.normals[q];
    total += added_[q] * area;
    for (int j = 0; j < pressure.size(); ++j)
      total += pressure[j] * pressure_basis_.values(q)[j] * area;
    for (int k = 0; k < velocity.size(); ++k) {
      const Point slope = viscosity_[q] * velocity[k] * velocity_basis_.gradients(q)[k % size];
      total[k / size] -= dot(slope, area);
      total += -area[k / size] * slope;
    }
  }
  return total;
}

}  // namespace terrace
