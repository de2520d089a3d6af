#pragma once

#include <span>
#include <vector>

#include "mesh/reference_cell.hpp"

// Lagrange polynomials on the reference cells.
namespace terrace {

/// The nodal basis of degree k at equispaced nodes of a reference cell. It shapes the cells as
/// well as the Lagrange elements.
///
/// Every cell but the pyramid is a product of simplices, with barycentric coordinates l_i. The
/// function of the node where k l_i = a_i is the product over i, and m < a_i, of
/// (k l_i - m) / (m + 1). The pyramid has its usual rational basis, of degree 1 only.
class LagrangeBasis {
 public:
  /// The functions follow the order of `nodes`.
  LagrangeBasis(CellType cell, int degree, std::span<const Point> nodes);

  [[nodiscard]] int size() const { return size_; }
  /// `gradients` may be empty.
  void evaluate(const Point& point, std::span<double> values, std::span<Point> gradients) const;

 private:
  struct Barycentric {
    double offset;
    Point gradient;
  };

  CellType cell_;
  int degree_;
  int size_;
  std::vector<Barycentric> coordinates_;
  std::vector<int> exponents_;  // a_i, node after node
};

constexpr int max_lagrange_degree = 20;

}  // namespace terrace
