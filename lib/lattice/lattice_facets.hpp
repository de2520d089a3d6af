// Integrals over the facets of macro cells: loads of fluxes, and the matrix of a Robin wall. The
// micro facets of one macro facet share one composite rule, so data are evaluated in bulk.
#pragma once

#include <span>
#include <vector>

#include "fem/cell_basis.hpp"
#include "forms/coefficients.hpp"
#include "lattice/lattice_layout.hpp"
#include "lattice/lattice_weights.hpp"

namespace terrace {

/// Which facet of the turned cell, and so of the lattice, a facet of the mesh is.
[[nodiscard]] int turned_side(const MacroMesh& mesh, CellFacet facet);

/// The facets of a lattice's mesh, by the facet of the macro cell that they lie in.
class MicroFacets {
 public:
  explicit MicroFacets(const LatticeLayout& layout);

  [[nodiscard]] std::span<const CellFacet> on_side(int side) const { return by_side_[side]; }
  /// A negative facet stands for its whole cell, both here and in the result.
  [[nodiscard]] std::span<const CellFacet> in(CellFacet macro) const {
    return macro.facet < 0 ? cells_ : on_side(turned_side(mesh_, macro));
  }

 private:
  const MacroMesh& mesh_;
  std::vector<std::vector<CellFacet>> by_side_;
  std::vector<CellFacet> cells_;
};

/// Integrates functions against the basis of a lattice, on one macro facet after another.
class FacetIntegrator {
 public:
  explicit FacetIntegrator(const LatticeLayout& layout);

  /// The integrals of f phi_i, for all unknowns of the lattice. `normal_axis` is that of FacetData.
  /// The result lasts until the next call.
  std::span<const double> load(CellFacet facet, const Function& f, int normal_axis = -1);

  /// Adds a term on facets to stored weights, and returns its range on each macro cell, relative to
  /// what add_factors() takes for it.
  std::vector<Range> add_weights(const CellFunctions& coefficient, LatticeWeights& weights);
  /// Adds it to constant stencils, with one factor for each side from `first` on: the coefficient
  /// and the measure at the side's centre, times any multiplier of the cell.
  void add_factors(const CellFunctions& coefficient, std::span<const double> multipliers, int first,
                   LatticeWeights& weights);

 private:
  struct Side {
    /// On the macro cell's reference facet, micro facet after micro facet.
    Quadrature rule;
    /// For each micro facet, the unknowns whose functions do not vanish on it.
    std::vector<int> unknowns;
    /// Those functions, as [point][function].
    std::vector<double> values;
    std::vector<double> unit_load;
    /// The weight of each pair of those functions, if a matrix has been asked for.
    std::vector<int> entries;
    /// How many of each a micro facet has.
    int functions = 0;
    int points = 0;
  };

  void tabulate(const Lattice& lattice, int side);
  void map_rule(const CellGeometry& cell, int side, const Quadrature& rule);
  double density_at_centre(const CellFunctions& coefficient, CellFacet facet);
  void add_loads(const Side& side, std::span<const double> weights, std::span<double> sums) const;
  template <class Add>
  void for_each_entry(Side& side, std::span<const double> weights, LatticePattern& pattern,
                      const Add& add) const;

  const MacroMesh& mesh_;
  MicroFacets micro_facets_;
  std::vector<Side> sides_;
  MappedRule mapped_;
  std::vector<double> data_, sums_;
};

}  // namespace terrace
