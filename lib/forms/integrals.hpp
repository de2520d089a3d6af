// The matrix of a form, and the load of a function, on one cell.
#pragma once

#include <vector>

#include "fem/cell_basis.hpp"
#include "forms/coefficients.hpp"

namespace terrace {

/// What a rule must reckon with, beside the elements.
struct Variation {
  bool coefficient = false;  ///< Whether it is not constant.
  bool curved = false;
  int geometry_degree = 0;
};

/// The rule for an integrand. Both back ends use it, and so have the same matrix. For a constant
/// coefficient it is exact on every cell, so that a constant pressure has no gradient; only
/// products of gradients, which are rational there, are not exact on cells that are not affine.
[[nodiscard]] const Quadrature& rule_for(Integrand integrand, const FiniteElement& test,
                                         const FiniteElement& trial, Variation variation);

[[nodiscard]] inline const Quadrature& load_rule(const FiniteElement& element, bool curved) {
  return quadrature(element.cell, 2 * element.degree + (curved ? 2 : 0));
}

/// The rule for loads and terms on a facet.
[[nodiscard]] inline const Quadrature& facet_rule(const FiniteElement& element, int facet) {
  return facet_quadrature(element.cell, facet, 2 * element.degree + 2);
}

/// The integral of the outward normal over a facet.
[[nodiscard]] Point vector_area(const CellGeometry& cell, int facet);

/// Integrates a form over each cell of a mesh and its facets, with a row for each test function. A
/// form that treats the components of a vector field alike gives the block of one component. In any
/// other, one component follows the other.
class FormIntegrals {
 public:
  FormIntegrals(const Mesh& mesh, const Form& form, const Element& test, const Element& trial,
                Multipliers multipliers = {});

  [[nodiscard]] int row_components() const { return row_components_; }
  [[nodiscard]] int column_components() const { return column_components_; }
  /// The result lasts until the next call. Throws InputError for a bad coefficient.
  const DenseMatrix& matrix(int cell, const CellGeometry& geometry);

 private:
  struct CellTerm {
    Integrand integrand;
    CellFunctions coefficient;
    CellBasis test;
    CellBasis trial;
  };

  void add_facets(CellTerm& term, int cell, const CellGeometry& geometry);
  void add_term(CellTerm& term, const CellGeometry& geometry, const Quadrature& rule);
  template <class Product>
  void add_block(int row, int column, const CellBasis& test, const CellBasis& trial,
                 const Product& product);

  Element test_;
  Element trial_;
  Multipliers multipliers_;
  std::vector<CellTerm> terms_;
  int row_components_ = 1;
  int column_components_ = 1;
  MappedRule rule_;
  std::vector<double> coefficient_, sums_;
  std::vector<Point> fluxes_;  // a tensor times the gradients
  DenseMatrix matrix_;
};

/// Integrates functions against the basis of one element.
class LoadIntegrals {
 public:
  explicit LoadIntegrals(const Element& element) : element_(element), basis_(element) {}

  /// The integrals of f . phi_i over a facet, or for a negative one over the cell. `normal_axis` is
  /// that of FacetData. The result lasts until the next call.
  std::span<const double> on(const CellGeometry& cell, int facet, const Function& f,
                             int normal_axis = -1);

 private:
  Element element_;
  CellBasis basis_;
  MappedRule rule_;
  std::vector<double> values_, load_;
};

}  // namespace terrace
