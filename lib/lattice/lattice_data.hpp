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
[[nodiscard]] Handle<Vec> lattice_load(const LatticeLayouts& layouts, const Term& source,
                                       std::span<const FacetData> fluxes);

/// The function that holds on an entity of the macro mesh.
using EntityData = std::function<const Function&(int dimension, int entity)>;

/// The unknowns of a layout that interpolate Dirichlet data. Collective.
[[nodiscard]] Handle<Vec> lattice_interpolant(const LatticeLayouts& layouts,
                                              const EntityData& data);

/// The same for any function, on some cells or facets, of which a negative one stands for its cell.
/// Where they meet, an unknown gets the mean of their values. The others of `values` stay as they
/// are. Collective.
void interpolate_on(const LatticeLayout& layout, std::span<const CellFacet> places,
                    const Function& function, std::string_view name, Vec values);

[[nodiscard]] RowParts row_parts(const LatticeLayouts& layouts, const MeshParts& parts);

/// For each basis function of each cell of `fine` within a macro cell, its coefficient as a sum
/// over the lattice's unknowns. Those cells begin with `first`.
[[nodiscard]] std::vector<Lattice::Combination> descendant_unknowns(const LatticeLayout& layout,
                                                                    int macro_cell,
                                                                    const MeshData& fine,
                                                                    int first);

}  // namespace terrace
