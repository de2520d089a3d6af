// The error norms on all micro cells of an affine macro cell at once.
#pragma once

#include <optional>
#include <vector>

#include "core/dense.hpp"
#include "fem/element.hpp"

namespace terrace {

/// Replaces the exact solution by its Lagrange interpolant of two degrees more than the element,
/// which needs a fifth of the points of a quadrature rule, and no gradients. The norms are then
/// quadratic forms in the error's nodal values d. Micro cells that are translates of one another
/// have the same forms, so the sum of their d d^T is all that is needed.
class BulkErrors {
 public:
  /// The space is that of a parametric scalar element on a refined reference cell.
  explicit BulkErrors(const Space& micro_space);

  /// The squares of the norms. Empty unless the interpolant's highest degree adds little to the
  /// error, which shows that the exact solution is smooth here and well resolved.
  [[nodiscard]] std::optional<ErrorNorms> squares(const CellGeometry& cell,
                                                  std::span<const double> coefficients,
                                                  const Function& exact);

 private:
  /// Micro cells that are translates, with their nodes and unknowns as [function][cell].
  struct Translates {
    Jacobian jacobian;
    std::vector<std::vector<int>> nodes;
    std::vector<std::vector<int>> unknowns;
  };

  void integrate_forms(const Mesh& mesh, const FiniteElement& element);
  void sum_products(const Translates& cells, std::span<const double> coefficients);

  int dimension_;
  std::vector<Point> nodes_;
  std::vector<Translates> translates_;
  DenseMatrix basis_;  // the element's, at the interpolant's nodes
  DenseMatrix mass_;
  std::array<std::array<DenseMatrix, 3>, 3> stiffness_;  // by two reference derivatives
  DenseMatrix highest_;  // the reference Laplacian, on the part of the highest degree
  std::vector<Point> points_;
  std::vector<double> exact_;
  DenseMatrix errors_, unknowns_, products_;
};

}  // namespace terrace
