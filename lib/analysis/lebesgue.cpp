#include <limits>

#include "fem/space_data.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/entity_rule.hpp"
#include "terrace/analysis.hpp"

namespace terrace {
namespace {

/// Samples the sum of the basis functions' sizes, and climbs from the highest samples.
double largest_sum(const FiniteElement& element) {
  const ReferenceCell& cell = reference_cell(element.cell);
  std::vector<double> values(element.size());
  const auto sample = [&](Point point) {
    point = cell.centre() + (1 / std::max(gauge(cell.type, point), 1.0)) * (point - cell.centre());
    element.evaluate(point, values, {});
    double sum = 0;
    for (const double value : values) sum += std::abs(value);
    return std::pair{sum, point};
  };
  const int parts = 3 * std::max(element.degree, 1);
  std::vector<std::pair<double, Point>> samples;
  for (const Point& point : composite_quadrature(cell.type, 1, parts).points) {
    samples.push_back(sample(point));
  }
  std::ranges::sort(samples, std::greater());
  constexpr std::size_t climbs = 30;
  samples.resize(std::min(samples.size(), climbs));
  for (auto& best : samples) {
    for (double step = 0.5 / parts; step > 1e-7;) {
      const auto start = best;
      for (int move = 0; move < 2 * cell.dimension; ++move) {
        Point point = start.second;
        point[move / 2] += move % 2 == 0 ? step : -step;
        best = std::max(best, sample(point));
      }
      if (best.first <= start.first * (1 + 1e-12)) step /= 2;
    }
  }
  return std::ranges::max(samples).first;
}

}  // namespace

double lebesgue_constant(const Space& space) {
  double largest = 0;
  for (const CellType type : space.mesh().data().types) {
    const FiniteElement& element = space.element().family().on(type);
    if (!element.nodal) return std::numeric_limits<double>::quiet_NaN();
    largest = std::max(largest, largest_sum(element));
  }
  return largest;
}

}  // namespace terrace
