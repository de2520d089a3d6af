// The integrals of a term on a lattice, split into reference integrands, which all macro cells
// share, and a few factors that carry a cell's geometry and coefficient.
#pragma once

#include <vector>

#include "fem/cell_basis.hpp"
#include "forms/equation.hpp"
#include "lattice/stencil.hpp"

namespace terrace {

/// How many factors an integrand takes from the macro cell's Jacobian J. For values it is |det J|,
/// for gradients the upper triangle of |det J| J^-1 J^-T, row by row, and for strains a whole such
/// matrix. A pressure gradient takes the column of |det J| J^-1 that gives derivatives along one
/// axis, and convection that matrix times the wind.
[[nodiscard]] constexpr int factor_count(Integrand integrand, int dimension) {
  if (integrand == Integrand::pressure_gradient || integrand == Integrand::convection)
    return dimension;
  if (integrand == Integrand::strains) return dimension * dimension;
  return integrand == Integrand::values ? 1 : dimension * (dimension + 1) / 2;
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

  Integrand integrand = Integrand::values;
  int factor_count = 1;
  /// For a vector, weight i belongs to unknown i.
  LatticePattern pattern;
  std::vector<Part> parts;
  /// The axis of a pressure gradient, or the pair of components that strains couple, counted row by
  /// row. The tables are the same for all.
  int block = 0;

  /// The matrix that turns the factors into the weights, on a macro cell where they are constant.
  [[nodiscard]] DenseMatrix constant_integrals() const;
};

/// The matrix of an integrand between two lattices of one depth. If it is `symmetric`, mirrored
/// entries share a weight. Either way, all integrands have one pattern and number its weights
/// alike.
[[nodiscard]] LatticeForm lattice_form(Integrand integrand, const Lattice& rows,
                                       const Lattice& columns, const Quadrature& rule,
                                       bool symmetric);

/// The integrals of phi_i, on the diagonal.
[[nodiscard]] LatticeForm load_form(const Lattice& lattice, const Quadrature& rule);

}  // namespace terrace
