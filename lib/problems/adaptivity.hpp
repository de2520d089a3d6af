// The adaptive loop: solve, estimate, mark and refine. See Doerfler, "A Convergent Adaptive
// Algorithm for Poisson's Equation".
#pragma once

#include "terrace/adapt.hpp"

namespace terrace {

/// Solves a system, from zero or from the guess in `solution`, to a tolerance relative to `rhs`.
using LinearSolver = std::function<SolveReport(Mat matrix, Vec rhs, Vec solution, bool from_guess)>;

/// As solve_adaptively(), with any solver. Collective.
[[nodiscard]] AdaptiveStep adapt(const MeshHierarchy& meshes, const PoissonProblem& problem,
                                 int steps, const std::function<void(const AdaptiveStep&)>& observe,
                                 const std::string& prefix, const LinearSolver& solver);

/// Throws InputError unless error_indicators covers the mesh and the element. Collective.
void require_estimator(const Mesh& mesh, const Element& element);

/// The interpolant of a scalar field in a Lagrange space on the mesh that refine() made of the
/// field's. It needs no search, wherever the cells have moved. Collective.
[[nodiscard]] Handle<Vec> interpolate_refined(const Field& field, const Space& space);

}  // namespace terrace
