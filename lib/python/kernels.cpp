#include "kernels.hpp"

#include <algorithm>

namespace terrace::python {

void place_unknowns(Table<const double> nodes, Table<const int> cell_nodes,
                    Table<const int> cell_unknowns, Table<const double> weights,
                    Table<double> points) {
  if (cell_nodes.rows != cell_unknowns.rows || weights.rows != cell_unknowns.columns ||
      weights.columns != cell_nodes.columns || points.columns > nodes.columns)
    throw InputError("the tables of the mesh and of the space do not fit together");
  // The last entry stands for all unknowns that have no row, which belong to other ranks.
  std::vector<char> placed(points.rows + 1, 0);
  placed.back() = 1;
  for (std::size_t cell = 0; cell < cell_unknowns.rows; ++cell) {
    for (std::size_t i = 0; i < weights.rows; ++i) {
      const std::size_t unknown = std::min<std::size_t>(cell_unknowns[cell][i], points.rows);
      if (placed[unknown] != 0) continue;
      placed[unknown] = 1;
      std::ranges::fill(points[unknown], 0);
      for (std::size_t j = 0; j < weights.columns; ++j) {
        if (weights[i][j] == 0) continue;
        const std::size_t node = cell_nodes[cell][j];
        if (node >= nodes.rows) throw InputError("a cell names a node that the mesh lacks");
        for (std::size_t d = 0; d < points.columns; ++d)
          points[unknown][d] += weights[i][j] * nodes[node][d];
      }
    }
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
