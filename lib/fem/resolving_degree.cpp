#include "fem/resolving_degree.hpp"

namespace terrace {

int DegreeResolver::degree(const CellGeometry& cell, Site site, int least) {
  const int most = site.dimension == 3 ? 16 : 30;
  if (function_.constant() || site.dimension == 0 || least >= most) return least;
  int degree = least;
  for (double previous = integral_of_square(cell, site, degree); degree < most;) {
    const int higher = degree + (degree == least ? 2 : 6);
    const double next = integral_of_square(cell, site, higher);
    if (!(std::abs(next - previous) > 1e-8 * next)) break;
    previous = next;
    degree = higher;
  }
  return degree;
}

double DegreeResolver::integral_of_square(const CellGeometry& cell, Site site, int degree) {
  place_rule(cell, site, quadrature(entity_at(cell, site).type, degree), rule_);
  for (Point& point : rule_.points) point = cell.map(point);
  values_.resize(rule_.points.size() * function_.components());
  function_.evaluate(rule_.points, 0, values_);
  double sum = 0;
  const double* value = values_.data();
  for (const double weight : rule_.weights) {
    for (int c = 0; c < function_.components(); ++c, ++value) sum += weight * *value * *value;
  }
  return sum;
}

}  // namespace terrace
