#pragma once

#include <span>

#include "core/dense.hpp"
#include "mesh/lagrange_basis.hpp"

// The polynomial spaces from which the elements of the de Rham complex take their bases.
namespace terrace {

/// Scalar or vector polynomials on a reference simplex. They are held by their values at Lagrange
/// nodes, since PETSc's recurrences are too slow to run at one point after another.
class PolynomialForms {
 public:
  /// An orthogonal basis of all polynomials up to `degree` in each component, which starts with the
  /// constant 1; empty for a negative degree.
  [[nodiscard]] static PolynomialForms complete(int dimension, int degree, int components = 1);
  /// The fields of Nedelec's first kind; empty for a degree below 1.
  [[nodiscard]] static PolynomialForms nedelec(int dimension, int degree);
  /// The fields of Raviart and Thomas; empty for a degree below 1.
  [[nodiscard]] static PolynomialForms raviart_thomas(int dimension, int degree);

  [[nodiscard]] int size() const { return at_nodes_.rows(); }
  [[nodiscard]] int components() const { return components_; }

  /// The values, and the gradients unless that span is empty, as [function * components +
  /// component].
  void evaluate(const Point& point, std::span<double> values,
                std::span<Point> gradients = {}) const;
  /// Replaces function i by the sum over j of weights(i, j) times function j.
  void combine(const DenseMatrix& weights) { at_nodes_ = weights * at_nodes_; }

 private:
  PolynomialForms(int dimension, int degree, int components);
  [[nodiscard]] static PolynomialForms trimmed(int dimension, int degree, int petsc_form);

  int components_;
  std::vector<Point> nodes_;
  LagrangeBasis nodal_;
  DenseMatrix at_nodes_;  // a row for each function, component after component
};

/// Row i has the values at points[i] of a basis of the polynomials up to `degree` that is
/// orthonormal for the mean over the reference simplex, and starts with the constant 1.
[[nodiscard]] DenseMatrix orthonormal_polynomials(int dimension, int degree,
                                                  std::span<const Point> points);

}  // namespace terrace
