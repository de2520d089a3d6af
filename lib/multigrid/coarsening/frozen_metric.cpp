#include "multigrid/coarsening/frozen_metric.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// Encloses the eigenvalues of the metric of `here` relative to that of `centre`.
Range relative_metric(const Jacobian& here, const Jacobian& centre, int dimension) {
  const Jacobian gradients = here.inverse_transpose();
  const double volume = std::abs(here.determinant() / centre.determinant());
  std::array<Point, 3> rows{};  // of centre times the inverse of here
  for (int i = 0; i < dimension; ++i) {
    for (int k = 0; k < dimension; ++k) rows[i] += centre.columns[k][i] * gradients.columns[k];
  }
  std::array<Point, 3> metric{};
  for (int i = 0; i < dimension; ++i) {
    for (int j = 0; j < dimension; ++j) metric[i][j] = volume * dot(rows[i], rows[j]);
  }
  return eigenvalue_bounds(metric, dimension);
}

/// Over the cell's image under `map`, in which the coefficient is isotropic.
Range relative_metric(const CellGeometry& cell, const Jacobian& map) {
  Range range{1, 1};
  if (cell.affine()) return range;
  const ReferenceCell& reference = cell.reference();
  const auto jacobian_at = [&](const Point& point) {
    Jacobian jacobian = cell.jacobian(point);
    for (Point& column : jacobian.columns) column = map * column;
    return jacobian;
  };
  const Jacobian centre = jacobian_at(reference.centre());
  for (const auto site : std::span(reference.second_order_sites).first(cell.nodes().size()))
    range.include(
        relative_metric(jacobian_at(reference.centre(site)), centre, reference.dimension));
  return range;
}

}  // namespace

FrozenForm freeze_form(const Mesh& mesh, const Form& form,
                       std::span<const std::vector<Range>> ranges) {
  FrozenForm frozen{form, Multipliers(form.size())};
  collectively(mesh.comm(), [&] {
    for (std::size_t t = 0; t < form.size(); ++t) {
      const CellFunctions coefficient(mesh, form[t]);
      const bool on_facets = form[t].integrand == Integrand::facet_values;
      // The ranges of the others are relative to the coefficient at the centre, which stays.
      if (coefficient.width() == 1 && !on_facets) frozen.form[t].coefficient = {};
      for (int cell = 0; cell < mesh.local_cells(); ++cell) {
        const CellGeometry geometry = mesh.data().geometry(cell);
        const Range metric =
            on_facets ? Range{1, 1}
                      : relative_metric(geometry, coefficient.isotropic_map(cell, geometry));
        const double least = metric.least * ranges[t][cell].least;
        const double largest = metric.largest * ranges[t][cell].largest;
        frozen.multipliers[t].push_back(std::sqrt(least) * std::sqrt(largest));
        if (largest > 0) frozen.spread = std::max(frozen.spread, largest / least);
      }
    }
  });
  frozen.spread = global_max(mesh.comm(), frozen.spread);
  return frozen;
}

std::vector<int> stencil_families(const Mesh& mesh, const Term& term) {
  std::vector<int> families(mesh.local_cells());
  collectively(mesh.comm(), [&] {
    const CellFunctions coefficient(mesh, term);
    for (int cell = 0; cell < families.size(); ++cell) {
      const CellGeometry geometry = mesh.data().geometry(cell);
      if (geometry.affine() || geometry.type() == CellType::pyramid) continue;
      const Range metric = relative_metric(geometry, coefficient.isotropic_map(cell, geometry));
      families[cell] = metric.largest <= threshold::frozen_spread * metric.least ? 1 : 2;
    }
  });
  // Frozen stencils add iterations, which pays only if they spare most of the stored ones.
  const GlobalIndex majority = std::ranges::count(families, 1) - std::ranges::count(families, 2);
  if (global_sum(mesh.comm(), majority) < 0) std::ranges::replace(families, 1, 2);
  return families;
}

}  // namespace terrace
