#pragma once

#include <string>
#include <vector>

#include "terrace/space.hpp"

namespace terrace::test {

/// The elements of a de Rham complex, in order.
struct Complex {
  CellType cell;
  std::vector<std::string> elements;

  [[nodiscard]] int dimension() const { return static_cast<int>(elements.size()) - 1; }
  [[nodiscard]] std::string name() const { return elements[1] + "_" + elements[2]; }
  /// A polynomial k-form of this degree with no symmetry, and its derivative.
  [[nodiscard]] Function polynomial(int k, int degree) const;
  [[nodiscard]] Function derivative(int k, const Function& form) const;
};

/// Both families, in 2D with curl and with divergence, up to these degrees of Lagrange elements.
[[nodiscard]] std::vector<Complex> complexes(int highest_in_2d, int highest_in_3d);

/// The gradient, curl or divergence, whichever connects the spaces.
[[nodiscard]] Handle<Mat> derivative_matrix(const Space& from, const Space& to);

}  // namespace terrace::test
