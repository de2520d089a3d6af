#pragma once

#include <vector>

#include "mesh/entity_rule.hpp"
#include "terrace/function.hpp"

// Choosing the degree of quadrature for a given function on a coarse cell.
namespace terrace {

/// Finds the degree of quadrature that a function needs on a cell too coarse to resolve it.
class DegreeResolver {
 public:
  explicit DegreeResolver(Function function) : function_(std::move(function)) {}

  /// The first degree, from `least` on, at which the integral of the function's square over the
  /// entity has settled to eight digits. A function with a jump gets a high but bounded degree.
  [[nodiscard]] int degree(const CellGeometry& cell, Site site, int least);

 private:
  [[nodiscard]] double integral_of_square(const CellGeometry& cell, Site site, int degree);

  Function function_;
  Quadrature rule_;
  std::vector<double> values_;
};

}  // namespace terrace
