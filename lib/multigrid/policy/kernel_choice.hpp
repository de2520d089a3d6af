// Whether one of Terrace's own problems goes without a matrix, and on how many levels. This part of
// the plan comes before there is a matrix to diagnose.
#pragma once

#include <string>

#include "forms/equation.hpp"
#include "multigrid/policy/settings.hpp"
#include "terrace/problem.hpp"

namespace terrace {

/// The root mean square of the cells' stretch. Collective.
[[nodiscard]] double typical_stretch(const Mesh& mesh);

/// What makes a flow converge much faster with a matrix, if anything does. Collective.
[[nodiscard]] std::string flow_objection(const MeshHierarchy& meshes, const Equation& equation);

/// The most refinements that the lattice of an element may take, or zero if the problem is to be
/// assembled. `obstacle` says why no kernel serves the problem itself, if none does. Throws
/// InputError if the settings insist on what cannot be. Collective.
[[nodiscard]] int matrix_free_refinements(const MeshHierarchy& meshes, const Element& element,
                                          bool saddle_point, std::string obstacle,
                                          const Settings& settings);

/// Whether the cycle may take constant stencils in place of varying ones. Full multigrid is to
/// solve in one pass, and Galerkin products are those of the true operator.
[[nodiscard]] inline bool may_freeze_stencils(const Settings& settings) {
  return settings.cycle != CycleType::full && settings.galerkin != true;
}

}  // namespace terrace
