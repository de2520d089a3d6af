#pragma once

#include <vector>

#include "mesh/reference_cell.hpp"

// Quadrature rules on the reference cells and their facets.
namespace terrace {

/// A rule on a reference cell. Its weights add up to the cell's measure.
struct Quadrature {
  std::vector<Point> points;
  std::vector<double> weights;

  [[nodiscard]] int size() const { return static_cast<int>(points.size()); }
};

/// A rule with positive weights that is exact for this degree: the total degree on a simplex, the
/// degree in each direction on a box. Where PETSc has one, it is symmetric, so that results do not
/// depend on the order of a cell's vertices. The rule lives as long as the program.
[[nodiscard]] const Quadrature& quadrature(CellType cell, int degree);

/// A cube's rule with its top collapsed, which makes the pyramid's rational basis polynomial.
[[nodiscard]] Quadrature collapsed_to_pyramid(Quadrature rule);

/// The rule of a facet's type, with its points placed on that facet of the reference cell. Its
/// weights add up to the facet's measure there.
[[nodiscard]] const Quadrature& facet_quadrature(CellType cell, int facet, int degree);

/// The outward unit normal of a facet of the reference cell.
[[nodiscard]] Point facet_normal(CellType cell, int facet);

}  // namespace terrace
