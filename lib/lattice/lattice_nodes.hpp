// Where the rows of a lattice layout lie: their nodes, the rows on a facet, and the basis at a
// point. None of these communicates.
#pragma once

#include "forms/backend.hpp"
#include "lattice/lattice_layout.hpp"

namespace terrace {

/// Of this rank's rows.
[[nodiscard]] std::vector<Point> lattice_nodes(const LatticeLayouts& layouts);

/// The layouts must have all unknowns of these macro facets.
[[nodiscard]] FacetRows lattice_facet_rows(const LatticeLayouts& layouts,
                                           std::span<const CellFacet> facets);

/// The result refers to the layouts, which between them have all unknowns of one lattice.
[[nodiscard]] Backend::BasisAt lattice_point_basis(const LatticeLayout& free,
                                                   const LatticeLayout& held);

}  // namespace terrace
