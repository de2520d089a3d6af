#pragma once

#include "fem/cell_integrals.hpp"

namespace terrace {

/// The rule for a pressure times a velocity's gradient. It is exact on cells that are not
/// affine too, so that a constant pressure has no gradient.
[[nodiscard]] const Quadrature& gradient_quadrature(const FiniteElement& velocity,
                                                    const FiniteElement& pressure,
                                                    int geometry_degree);

/// The integrals of Stokes' equations over one cell or facet. The velocity's rows hold one
/// component after the other. Each result lasts until the next call of the same function.
class StokesIntegrals {
 public:
  StokesIntegrals(const Element& velocity, const Element& pressure);

  /// The integrals of nu grad phi_i . grad phi_j, for one component; or if `symmetric`, those of
  /// 2 nu eps(phi_i) : eps(phi_j), for all.
  const DenseMatrix& viscous(const CellGeometry& cell, const Function& viscosity, bool symmetric);
  /// The integrals of -q_j div phi_i.
  const DenseMatrix& gradient(const CellGeometry& cell);
  /// The integrals of q_i q_j / nu.
  const DenseMatrix& mass(const CellGeometry& cell, const Function& viscosity);
  /// For each scalar basis function, the integral of phi_i n over a facet. A nonconforming velocity
  /// counts by its mean there, which is what the two cells of a warped facet share.
  std::span<const Point> outflow(const CellGeometry& cell, int facet);
  /// The integral of (p - 2 nu eps(u)) n over a facet: the force of the fluid on it. The pressure
  /// is that of the coefficients plus `added`.
  Point force(const CellGeometry& cell, int facet, const Function& viscosity,
              std::span<const double> velocity, std::span<const double> pressure,
              const Function& added);

 private:
  void integrate_laplacian();
  void integrate_strain();
  const Quadrature& map_facet(const CellGeometry& cell, int facet);

  Element velocity_;
  Element pressure_;
  bool nonconforming_;
  CellBasis viscous_basis_, velocity_basis_, pressure_basis_, mass_basis_;
  MappedRule rule_;
  std::vector<double> viscosity_, added_;
  DenseMatrix viscous_, gradient_, mass_;
  std::vector<Point> outflow_;
};

}  // namespace terrace
