#include "fem/cell_integrals.hpp"

#include "core/error.hpp"

namespace terrace {

void evaluate_data(const Function& function, int components, std::string_view name,
                   std::span<const Point> points, std::vector<double>& values) {
  if (function.components() != components) {
    throw InputError(
        text("the ", name, " has ", function.components(), " components, but needs ", components));
  }
  if (const std::optional<double> constant = function.constant()) {
    values.assign(points.size(), *constant);
  } else {
    values.resize(points.size() * components);
    function.evaluate(points, 0, values);
  }
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i])) continue;
    throw InputError(text("the ", name, " is ", values[i], " at ",
                          to_string(points[i / components]), "; it must be finite"));
  }
}

void evaluate_coefficient(const Function& function, std::string_view name,
                          std::span<const Point> points, std::vector<double>& values,
                          bool may_vanish) {
  evaluate_data(function, 1, name, points, values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (values[i] > 0 || (may_vanish && values[i] == 0)) continue;
    throw InputError(text("the ", name, " is ", values[i], " at ", to_string(points[i]),
                          may_vanish ? "; it must not be negative" : "; it must be positive"));
  }
}

void add_mass(const CellBasis& a, const CellBasis& b, std::span<const double> weights,
              DenseMatrix& block) {
  if (block.entries().empty()) block.reset(a.size(), b.size());
  const int components = a.components();
  for (int q = 0; q < weights.size(); ++q) {
    const std::span<const double> left = a.values(q);
    const std::span<const double> right = b.values(q);
    for (int i = 0; i < a.size(); ++i) {
      const std::span<double> row = block.row(i);
      for (int c = 0; c < components; ++c) {
        const double factor = weights[q] * left[i * components + c];
        for (int k = 0; k < row.size(); ++k) row[k] += factor * right[k * components + c];
      }
    }
  }
}

}  // namespace terrace
