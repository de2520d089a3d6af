#pragma once

#include "mesh/cell_geometry.hpp"
#include "mesh/quadrature.hpp"

// Quadrature on one vertex, edge, face or the interior of a cell, and composite rules.
namespace terrace {

using Site = ReferenceCell::Site;

/// The site of the cell's interior, which is its one entity of full dimension.
[[nodiscard]] inline Site interior(const CellGeometry& cell) {
  return {cell.reference().dimension, 0};
}

[[nodiscard]] inline const SubEntity& entity_at(const CellGeometry& cell, Site site) {
  return cell.reference().entities[site.dimension][site.entity];
}

/// The length, area or volume that the first `dimension` columns span; one for none.
[[nodiscard]] double spanned_measure(const Jacobian& edges, int dimension);

/// Carries a rule for an entity's type to that entity of a cell. The points of `placed` lie in the
/// reference cell, and its weights are in physical measure.
void place_rule(const CellGeometry& cell, Site site, const Quadrature& rule, Quadrature& placed);

/// The rule of this degree on each of the equal parts that result when every edge is cut into
/// `subdivisions`. It lives as long as the program.
[[nodiscard]] const Quadrature& composite_quadrature(CellType cell, int degree, int subdivisions);

}  // namespace terrace
