// From an equation to a back end that stores it, with its multigrid levels. Every function is
// collective.
#pragma once

#include <memory>
#include <string>

#include "forms/backend.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/system.hpp"

namespace terrace {

/// Throws InputError for most of what can be wrong with the equation's data, from the coarse mesh.
/// Here and in discretise(), the equation must have come through on_mesh().
void require_valid(const MeshHierarchy& meshes, const Equation& equation);

/// Takes lattices if they serve the equation and the options under `prefix` allow them, and
/// assembles otherwise. Throws InputError, before any long work, if the memory would not suffice.
[[nodiscard]] std::unique_ptr<Backend> discretise(const MeshHierarchy& meshes, Equation equation,
                                                  const std::string& prefix);

/// The two back ends. The lattices take the last `depth` refinements.
[[nodiscard]] std::unique_ptr<Backend> assembled_backend(const MeshHierarchy& meshes,
                                                         const Equation& equation);
[[nodiscard]] std::unique_ptr<Backend> lattice_backend(const MeshHierarchy& meshes, int depth,
                                                       const Equation& equation,
                                                       const Settings& settings);

/// The equation's field, without its pressure, on any mesh and element, for coarse levels.
[[nodiscard]] Rediscretisation rediscretise(const Equation& equation);

/// The matrix of an equation with a pressure, and what multigrid needs to know of it. A coarse
/// level may have the multipliers of artificial_viscosity().
[[nodiscard]] System assemble_saddle(const Equation& equation, const Space& velocity,
                                     const Space& pressure, const std::vector<Mesh>& coarse_meshes,
                                     const Multipliers& stabilising = {});

/// Weights for the residual of a saddle point that make the tolerance mean the same in any units.
/// `schur_diagonal` is that of its schur_form().
[[nodiscard]] Handle<Vec> residual_weights(Mat matrix, Vec schur_diagonal);

}  // namespace terrace
