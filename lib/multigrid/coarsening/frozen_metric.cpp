#include "multigrid/coarsening/frozen_metric.hpp"

#include <cmath>

#include "core/parallel.hpp"

namespace terrace {
namespace {

/// Encloses the eigenvalues of the metric of `here` relative to that of `centre`, by their mean and
/// variance.
Range relative_metric(const Jacobian& here, const Jacobian& centre, int dimension) {
  const Jacobian gradients = here.inverse_transpose();
  const double volume = std::abs(here.determinant() / centre.determinant());
  std::array<Point, 3> rows{};  // of centre times the inverse of here
  for (int i = 0; i < dimension; ++i) {
    for (int k = 0; k < dimension; ++k) rows[i] += centre.columns[k][i] * gradients.columns[k];
  }
  double mean = 0;
  double mean_square = 0;
  for (int i = 0; i < dimension; ++i) {
    mean += dot(rows[i], rows[i]) / dimension;
    for (int j = 0; j < dimension; ++j)
      mean_square += std::pow(dot(rows[i], rows[j]), 2) / dimension;
  }
  const double reach = std::sqrt(std::max(0.0, (dimension - 1) * (mean_square - mean * mean)));
  return {volume * std::max(mean - reach, 0.0), volume * (mean + reach)};
}

Range relative_metric(const CellGeometry& cell) {
  Range range{1, 1};
  if (cell.affine()) return range;
  const ReferenceCell& reference = cell.reference();
  const Jacobian centre = cell.jacobian(reference.centre());
  for (const auto site : std::span(reference.second_order_sites).first(cell.nodes().size())) {
    range.include(
        relative_metric(cell.jacobian(reference.centre(site)), centre, reference.dimension));
  }
  return range;
}

}  // namespace

FrozenMetric freeze_metric(const MacroMesh& mesh, std::span<const Range> coefficient) {
  std::vector<double> middles;
  double spread = 1;
  for (int cell = 0; cell < coefficient.size(); ++cell) {
    const Range metric = relative_metric(mesh.geometry(cell));
    const double least = metric.least * coefficient[cell].least;
    const double largest = metric.largest * coefficient[cell].largest;
    middles.push_back(std::sqrt(least) * std::sqrt(largest));
    if (largest > 0) spread = std::max(spread, largest / least);
  }
  return {middles, global_max(mesh.mesh().comm(), spread)};
}

}  // namespace terrace
