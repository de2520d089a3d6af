#include "problems/assembly_memory.hpp"

#include <map>

#include "fem/element.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// The mean number of cells round an entity in a large mesh. It has as many vertices for each cell
/// as the reference cell has measure, and its edges follow from Euler's formula.
double cells_around(const ReferenceCell& cell, int dimension) {
  if (dimension >= cell.dimension - 1) return dimension == cell.dimension ? 1 : 2;
  const double edges = cell.measure + static_cast<double>(cell.facets().size()) / 2 - 1;
  return static_cast<double>(cell.entities[dimension].size()) /
         (dimension == 0 ? cell.measure : edges);
}

/// One over the number of cells that have all these corners of a cell.
double share_of_cell(const ReferenceCell& cell, CornerSet corners) {
  for (int d = 0; d < cell.dimension; ++d) {
    for (const SubEntity& entity : cell.entities[d]) {
      if ((corners & ~corner_set(entity)) == 0) return 1 / cells_around(cell, d);
    }
  }
  return 1;
}

/// The number of unknowns on each entity, by its corners.
std::map<CornerSet, double> unknowns_by_entity(const FiniteElement& element) {
  std::map<CornerSet, double> counts;
  for (const auto [d, e] : element.sites)
    ++counts[corner_set(reference_cell(element.cell).entities[d][e])];
  return counts;
}

double unknowns_per_cell(const FiniteElement& element) {
  double sum = 0;
  for (const auto& [corners, count] : unknowns_by_entity(element)) {
    sum += count * share_of_cell(reference_cell(element.cell), corners);
  }
  return sum;
}

double nonzeros_per_cell(const FiniteElement& rows, const FiniteElement& columns) {
  double sum = 0;
  for (const auto& [first, first_count] : unknowns_by_entity(rows)) {
    for (const auto& [second, second_count] : unknowns_by_entity(columns)) {
      sum += first_count * second_count * share_of_cell(reference_cell(rows.cell), first | second);
    }
  }
  return sum;
}

}  // namespace

// The factors were fitted to the peaks of elements up to degree 5 in 2D and 3 in 3D, and meet them
// to about a quarter.
double assembled_bytes_per_cell(const Equation& equation, CellType type) {
  const ElementFamily& family = equation.element.family();
  const FiniteElement& element = family.on(type);
  double unknowns = equation.components * unknowns_per_cell(element);
  double nonzeros = equation.components * nonzeros_per_cell(element, element);
  if (equation.form.front().integrand == Integrand::strains) nonzeros *= equation.components;
  if (family.continuity == Continuity::none) {
    nonzeros *= 1 + static_cast<double>(reference_cell(type).facets().size());
  }
  if (equation.pressure) {
    const FiniteElement& pressure = equation.pressure->element.family().on(type);
    unknowns += unknowns_per_cell(pressure);
    nonzeros += 2 * equation.components * nonzeros_per_cell(element, pressure);
  }
  // Elements with derivatives step down to a level that they do not contain, whose rows are long.
  const bool has_derivatives = family.continuity == Continuity::continuous && !family.is_lagrange();
  return 100 + 45 * nonzeros + 300 * unknowns + (has_derivatives ? 700 * element.size() : 0);
}

}  // namespace terrace
