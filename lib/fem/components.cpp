#include "fem/components.hpp"

#include <algorithm>
#include <vector>

namespace terrace {

Function component_of(const Function& function, int component) {
  if (function.components() == 1) return function;
  return {1, function.max_order(),
          [=](std::span<const Point> points, int order, std::span<double> values) {
            const std::size_t jet = Function::jet_size(order);
            std::vector<double> all(values.size() * function.components());
            function.evaluate(points, order, all);
            for (std::size_t p = 0; p < points.size(); ++p) {
              std::copy_n(&all[(p * function.components() + component) * jet], jet,
                          &values[p * jet]);
            }
          }};
}

}  // namespace terrace
