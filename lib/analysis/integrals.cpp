#include "forms/assembly.hpp"
#include "terrace/analysis.hpp"

namespace terrace {

std::vector<double> integrals(const Field& field) {
  const int width = field.space.data().components();
  std::vector<double> result(field.components.size() * width);
  for (int c = 0; c < width; ++c) {
    const Function unit(width, 0, [=](std::span<const Point>, int, std::span<double> values) {
      for (int i = 0; i < values.size(); ++i) values[i] = i % width == c ? 1 : 0;
    });
    const Handle<Vec> weights = load_vector(field.space, source_term(unit));
    for (std::size_t k = 0; k < field.components.size(); ++k) {
      check(VecDot(field.components[k], weights, &result[k * width + c]));
    }
  }
  return result;
}

}  // namespace terrace
