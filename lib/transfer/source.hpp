#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "transfer/overlap.hpp"

// The input of a transfer operator: a finite element space, or a single function.
namespace terrace {

/// What an operator acts on, as the cells of the target see it: all basis functions of a space at
/// once, or one function. Either way the operator builds a matrix with a column for each of them,
/// and so is written only once. `cell` is one of this rank's target cells; on its boundary, the
/// source is seen from inside it. No method communicates.
class Source {
 public:
  using Visitor = std::function<void(const Sample&)>;

  struct Traits {
    RowRanges columns;
    Continuity continuity = Continuity::continuous;
    /// The highest order of derivatives that it can supply within its cells.
    int derivatives = 0;
    /// One of these is set.
    std::optional<Space> space;
    std::optional<Function> function;
    /// Between a scalar and a vector element: the component that the scalar one stands for.
    std::optional<int> axis;
  };

  virtual ~Source() = default;
  [[nodiscard]] const Traits& traits() const { return traits_; }

  /// Visits a rule on the cell, or on one of its facets, edges or vertices, that integrates the
  /// source against polynomials of this degree, and products of two such polynomials as well.
  virtual void integrate(int cell, const CellGeometry& geometry, Site site, int degree,
                         CellBasis::Wanted wanted, const Visitor& visit) = 0;

  /// Sets `moments` to the functionals' values; their order is at most Traits::derivatives.
  virtual void apply(int cell, const CellGeometry& geometry, const Functionals& functionals,
                     Moments& moments) = 0;

  /// Sets `mass` to the integrals of phi_i . phi_j, for the target's basis on the cell, and
  /// `moments` to those of phi_i . u. One rule serves both, which keeps projections projections.
  virtual void mass_and_moments(int cell, const CellGeometry& geometry, DenseMatrix& mass,
                                Moments& moments);

  /// These pass on the fast paths of Overlap, if the two elements allow them.
  [[nodiscard]] virtual std::optional<Overlap::Repeat> repeat(int /*cell*/) { return std::nullopt; }
  [[nodiscard]] virtual bool add_vertex_value(int /*vertex*/, Moments& /*moments*/) {
    return false;
  }

 protected:
  Source(Traits traits, const Space& target, const TransferOptions& options);

  /// The rule that the options impose in place of exact integration, or null.
  [[nodiscard]] const Quadrature* imposed_rule(const CellGeometry& geometry, Site site, int degree);

 private:
  Traits traits_;
  Element target_element_;
  CellBasis target_basis_;
  bool lumped_;
  int subdivisions_;  // zero unless the rule is composite
  std::array<Quadrature, cell_type_count> lumped_rules_;
  Quadrature placed_;
};

/// A function has one column, on rank 0; for a scalar element, one for each of its components.
/// With a `margin`, a source may be asked about the target's cells moved by so many diameters.
/// Both are collective.
[[nodiscard]] std::unique_ptr<Source> function_source(const Function& function, const Space& target,
                                                      const TransferOptions& options);
[[nodiscard]] std::unique_ptr<Source> space_source(const Space& source, const Space& target,
                                                   const TransferOptions& options,
                                                   std::optional<int> axis = {}, double margin = 0);

/// Throws InputError unless the meshes share their dimension and their communicator.
void require_comparable(const Mesh& source, const Mesh& target);

/// The rule whose points are the element's nodes, and whose weights are the integrals of its basis
/// functions. Empty unless the element is nodal and all weights are positive.
[[nodiscard]] Quadrature lumped_quadrature(const FiniteElement& element);

}  // namespace terrace
