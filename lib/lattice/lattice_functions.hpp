// Vectors in lattice layouts, as functions that output and error norms read.
#pragma once

#include "fem/macro_functions.hpp"
#include "lattice/lattice_layout.hpp"

namespace terrace {

/// One of the terms that add up to a block, on one part of the mesh.
struct LatticePiece {
  int block;
  const LatticeLayout* layout;
  Vec values;
};

/// The layouts and vectors must outlive the result. Collective.
[[nodiscard]] std::unique_ptr<MacroFunctions> lattice_functions(std::vector<LatticePiece> pieces);

}  // namespace terrace
