#include "kernels.hpp"

#include <algorithm>

namespace terrace::python {
namespace {

Point weighted_sum(Table<const double> nodes, std::span<const int> indices,
                   std::span<const double> weights) {
  Point sum{};
  for (std::size_t j = 0; j < indices.size(); ++j) {
    if (weights[j] == 0) continue;
    const std::size_t node = indices[j];
    if (node >= nodes.rows) throw InputError("a cell names a node that the mesh lacks");
    for (int d = 0; d < 3; ++d) sum[d] += weights[j] * nodes[node][d];
  }
  return sum;
}

}  // namespace

void place_unknowns(Table<const double> nodes, Table<const int> cell_nodes,
                    Table<const int> cell_unknowns, Table<const double> weights,
                    Table<double> points) {
  if (cell_nodes.rows != cell_unknowns.rows || weights.rows != cell_unknowns.columns ||
      weights.columns != cell_nodes.columns || nodes.columns != 3 || points.columns > 3)
    throw InputError("the tables of the mesh and of the space do not fit together");
  // The last entry stands for all unknowns that have no row, which belong to other ranks.
  std::vector<char> placed(points.rows + 1, 0);
  placed.back() = 1;
  const std::size_t entries = cell_unknowns.rows * cell_unknowns.columns;
  for (std::size_t entry = 0; entry < entries; ++entry) {
    const std::size_t unknown = std::min<std::size_t>(cell_unknowns.data[entry], points.rows);
    if (placed[unknown] != 0) continue;
    placed[unknown] = 1;
    const Point x =
        weighted_sum(nodes, cell_nodes[entry / weights.rows], weights[entry % weights.rows]);
    for (std::size_t d = 0; d < points.columns; ++d) points[unknown][d] = x[d];
  }
}

Element::Basis polynomial_basis(Table<const int> degrees, Table<const double> coefficients) {
  constexpr int most_terms = 32;
  const std::vector<int> orders(degrees.data, degrees.data + degrees.rows * degrees.columns);
  const auto is_tabulated = [](int order) { return order >= 0 && order < most_terms; };
  if (degrees.rows != coefficients.rows || degrees.columns != 3 || orders.empty() ||
      !std::ranges::all_of(orders, is_tabulated))
    throw InputError("the degrees and the coefficients of a basis do not fit together");
  const std::size_t size = coefficients.columns;
  const std::vector<double> factors(coefficients.data, coefficients.data + degrees.rows * size);
  return [=, highest = std::ranges::max(orders)](std::span<const Point> points,
                                                 std::span<double> values) {
    std::ranges::fill(values, 0);
    std::array<Point, most_terms> chebyshev;
    for (std::size_t q = 0; q < points.size(); ++q) {
      for (int d = 0; d < 3; ++d) {
        chebyshev[0][d] = 1;
        chebyshev[1][d] = 2 * points[q][d] - 1;
        for (int k = 2; k <= highest; ++k)
          chebyshev[k][d] = 2 * chebyshev[1][d] * chebyshev[k - 1][d] - chebyshev[k - 2][d];
      }
      for (std::size_t m = 0; 3 * m < orders.size(); ++m) {
        double term = 1;
        for (int d = 0; d < 3; ++d) term *= chebyshev[orders[3 * m + d]][d];
        for (std::size_t i = 0; i < size; ++i) values[q * size + i] += term * factors[m * size + i];
      }
    }
  };
}

}  // namespace terrace::python
