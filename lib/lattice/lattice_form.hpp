#pragma once

#include <vector>

#include "fem/cell_basis.hpp"
#include "forms/equation.hpp"
#include "lattice/stencil.hpp"

// The integrals of a term on a lattice, split into reference integrands, which all macro cells
// share, and a few factors that carry a cell's geometry and coefficient.
namespace terrace {

/// What an integrand takes from the macro cell's Jacobian J, beside a coefficient.
enum class Factors {
  measure,  ///< |det J|
  metric,   ///< The upper triangle of |det J| J^-1 J^-T, row by row.
  by_x,     ///< The column of |det J| J^-1 that gives derivatives along this axis.
  by_y,
  by_z
};

/// `axis` is the component of the velocity that a pressure gradient is tested with.
[[nodiscard]] constexpr Factors factors_of(Integrand integrand, int axis = 0) {
  if (integrand == Integrand::values) return Factors::measure;
  if (integrand == Integrand::gradients) return Factors::metric;
  return static_cast<Factors>(static_cast<int>(Factors::by_x) + axis);
}
/// Negative unless the factors are those of a derivative.
[[nodiscard]] constexpr int derivative_axis(Factors factors) {
  return static_cast<int>(factors) - static_cast<int>(Factors::by_x);
}

[[nodiscard]] constexpr int factor_count(Factors factors, int dimension) {
  if (derivative_axis(factors) >= 0) return dimension;
  return factors == Factors::measure ? 1 : dimension * (dimension + 1) / 2;
}

/// A matrix or a vector on a lattice, as sums over the quadrature points of its micro cells.
struct LatticeForm {
  /// For the micro cells of one Lattice::Shape.
  struct Part {
    /// A row for each entry of a micro cell's matrix; a column for each point and factor.
    DenseMatrix integrands;
    /// Cell after cell: its quadrature points in the macro cell, and the weight of each entry.
    std::vector<Point> points;
    std::vector<int> weights;
  };

  Factors factors = Factors::measure;
  int factor_count = 1;
  /// For a vector, weight i belongs to unknown i.
  LatticePattern pattern;
  std::vector<Part> parts;

  /// The weights by the factors, for macro cells on which those are constant.
  [[nodiscard]] DenseMatrix constant_integrals() const;
};

/// The matrix of an integrand other than strains, between two lattices of one depth. On one and the
/// same lattice it is symmetric, and all integrands have the same pattern and number its weights
/// alike. A pressure gradient is that along x; other factors give the other axes.
[[nodiscard]] LatticeForm lattice_form(Integrand integrand, const Lattice& rows,
                                       const Lattice& columns, const Quadrature& rule);

/// The integrals of phi_i, on the diagonal.
[[nodiscard]] LatticeForm load_form(const Lattice& lattice, const Quadrature& rule);

}  // namespace terrace
