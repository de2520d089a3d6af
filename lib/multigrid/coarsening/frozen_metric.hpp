// Constant stencils for a cycle, where the true ones vary little within each macro cell.
#pragma once

#include <span>

#include "lattice/lattice_integrals.hpp"

namespace terrace {

/// Constant stencils that stand in for varying ones in a preconditioner: the metric of each macro
/// cell's centre, times one value of each coefficient.
struct FrozenForm {
  /// For integrate_form, with constant stencils.
  Form form;
  Multipliers multipliers;
  /// The true form over the frozen one lies between 1 / sqrt(spread) and sqrt(spread), on all
  /// ranks. On cells that are not affine this is judged at their nodes.
  double spread = 1;
};

/// `ranges` are those of the form's LatticeWeights. Collective.
[[nodiscard]] FrozenForm freeze_form(const Mesh& mesh, const Form& form,
                                     std::span<const std::vector<Range>> ranges);

/// Families for MacroMesh::divide, so that a few cells do not decide the stencils of all: the
/// affine cells, those whose shape allows frozen stencils for a term of gradients, and the rest.
/// Collective.
[[nodiscard]] std::vector<int> stencil_families(const Mesh& mesh, const Term& term);

}  // namespace terrace
