#pragma once

#include <span>
#include <vector>

#include "fem/cell_basis.hpp"
#include "fem/resolving_degree.hpp"

// The L2 and H1 norms of a finite element function's error.
namespace terrace {

/// Sums the error of a finite element function over cells that need not belong to a mesh.
class ErrorIntegrator {
 public:
  /// The cells will fill the domain of this mesh. Collective.
  ErrorIntegrator(const Mesh& domain, const Element& element, Function exact);

  /// `coefficients` holds the cell's coefficients for one component of the field after the other.
  void add(const CellGeometry& cell, std::span<const double> coefficients);
  /// Collective.
  [[nodiscard]] ErrorNorms norms(MPI_Comm comm) const;

 private:
  Element element_;
  Function exact_;
  DegreeResolver resolver_;
  double coarse_measure_;  // a smaller cell is fine enough for the plain rule
  int order_;
  CellBasis basis_;
  MappedRule rule_;
  std::vector<double> jets_;
  double value_error_ = 0;
  double gradient_error_ = 0;
};

}  // namespace terrace
