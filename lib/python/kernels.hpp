// The loops of the extension whose speed counts. They alone are compiled with optimisation.
#pragma once

#include <span>
#include <vector>

#include "terrace/space.hpp"

namespace terrace::python {

/// A table in row-major order.
template <class T>
struct Table {
  T* data = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;

  [[nodiscard]] std::span<T> operator[](std::size_t row) const {
    return {data + row * columns, columns};
  }
};

/// Fills in the position of each unknown that has a row in `points`, from the first cell that has
/// it. Unknown i of a cell lies at the sum of weights[i][j] times the cell's node j. Throws
/// InputError for an index that is out of range.
void place_unknowns(Table<const double> nodes, Table<const int> cell_nodes,
                    Table<const int> cell_unknowns, Table<const double> weights,
                    Table<double> points);

/// Basis function i is the sum of coefficients[m][i] times the product, over the axes, of the
/// Chebyshev polynomials on [0, 1] of the degrees[m]. The tables are copied.
[[nodiscard]] Element::Basis polynomial_basis(Table<const int> degrees,
                                              Table<const double> coefficients);

}  // namespace terrace::python
