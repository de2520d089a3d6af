// Matrices on lattices, and their use as the operator of a multigrid level.
#pragma once

#include <memory>

#include "core/operator.hpp"
#include "lattice/lattice_product.hpp"

namespace terrace {

/// A matrix on lattices, before a precision is chosen for it.
struct LatticeMatrix {
  LatticeSide rows;
  LatticeSide columns;
  std::shared_ptr<const Stencil> stencil;
  /// The stencil's factors or stored weights; null for one factor that is one.
  std::shared_ptr<const LaneArray<double>> data;

  /// `scale` times the matrix, which must have data unless `scale` is one. Collective.
  template <class T>
  [[nodiscard]] LatticeProduct<T> product(double scale = 1) const;
};

/// A matrix as the sum of those on the parts of a mesh.
using LatticeSum = std::vector<LatticeMatrix>;

/// As LatticeMatrix::product.
template <class T>
[[nodiscard]] LatticeProduct<T> lattice_product(const LatticeSum& matrix, double scale = 1);

/// `scale` times a symmetric matrix, as a level's operator. Collective.
///
/// The diagonal that it smooths with holds the sums of the magnitudes in each row. That bounds the
/// spectrum of D^-1 A by one, and damps only those rows more that lie in badly shaped cells.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> lattice_operator(const LatticeSum& matrix, double scale);

}  // namespace terrace
