// Integrals on the lattices of pyramids. Their micro cells are of two types, and need not follow
// the map of the macro cell, so these take the general code of the assembled back end, cell by
// cell. Pyramids only join hexahedra to tetrahedra, and are few. Nothing here communicates.
#pragma once

#include "lattice/lattice_vector.hpp"
#include "lattice/lattice_weights.hpp"

namespace terrace {

/// The stored weights of a symmetric, scalar form.
[[nodiscard]] LatticeWeights integrate_on_pyramids(const Form& form, const LatticeLayout& layout);

void add_source_on_pyramids(const LatticeLayout& layout, const Term& term, LatticeVector& load);

}  // namespace terrace
