// Scalar data on their way into vectors in a lattice layout, and where the cells and facets of the
// fine mesh lie in the lattices. Cells, facets and parts that are passed in are the macro mesh's.
#pragma once

#include <functional>
#include <span>

#include "forms/equation.hpp"
#include "forms/parts.hpp"
#include "lattice/lattice_layout.hpp"

namespace terrace {

/// As load_vector. Collective.
[[nodiscard]] Handle<Vec> lattice_load(const LatticeLayout& layout, const Term& source,
                                       std::span<const FacetData> fluxes);

/// The function that holds on an entity of the macro mesh.
using EntityData = std::function<const Function&(int dimension, int entity)>;

/// The unknowns of a layout that interpolate Dirichlet data. Collective.
[[nodiscard]] Handle<Vec> lattice_interpolant(const LatticeLayout& layout, const EntityData& data);

[[nodiscard]] RowParts row_parts(const LatticeLayout& layout, const MeshParts& parts);

/// The facets of a lattice's mesh, by the facet of the macro cell that they lie in.
class MicroFacets {
 public:
  explicit MicroFacets(const LatticeLayout& layout);

  /// A negative facet stands for its whole cell, both here and in the result.
  [[nodiscard]] std::span<const CellFacet> in(CellFacet macro) const;

 private:
  const MacroMesh& mesh_;
  std::vector<std::vector<CellFacet>> by_facet_;
  std::vector<CellFacet> cells_;
};

/// For each basis function of each cell of `fine` within a macro cell, its coefficient as a sum
/// over the lattice's unknowns.
[[nodiscard]] std::vector<Lattice::Combination> descendant_unknowns(const LatticeLayout& layout,
                                                                    int macro_cell,
                                                                    const MeshData& fine);

}  // namespace terrace
