// What a flow needs beyond its equation: a stable pair of elements, a balance of the fluxes through
// its boundary, and the forces on it. Every function is collective.
#pragma once

#include "forms/discrete_system.hpp"
#include "problems/balanced_pressure.hpp"
#include "terrace/stokes.hpp"

namespace terrace {

/// The equation that is discretised, and the pressure that was taken out of it. They come from the
/// coarse mesh, so that they do not depend on how the system is stored.
struct PosedFlow {
  Equation equation;
  /// Those of the pressure, and which of them have no outlet.
  MeshParts parts;
  std::vector<char> closed;
  BalancedPressure balanced;
};

/// Throws InputError for most of what can be wrong with the problem.
[[nodiscard]] PosedFlow pose_flow(const MeshHierarchy& meshes, const StokesProblem& problem);

/// Throws InputError, with this name, unless the function has a component for each dimension or is
/// the constant 0.
void require_vector(const Function& function, int dimension, std::string_view name);

class StokesSystem::Implementation : public DiscreteSystem {
 public:
  Implementation(const MeshHierarchy& given, const PosedFlow& flow, const std::string& prefix);
  void take(const StokesProblem& problem, Change change);

  /// The system's unknown is the pressure less this one.
  BalancedPressure balanced;

 private:
  /// What follows the forming of the loads.
  void complete(const PosedFlow& flow, Change change);

  MeshHierarchy meshes_;
};

/// Fills in the default elements. Throws InputError, with the reason, unless the pair is stable
/// and suits the form.
[[nodiscard]] StokesProblem with_stable_pair(const Mesh& mesh, StokesProblem problem);

/// Whether any of these facets belong to a wall that is not a plane.
[[nodiscard]] bool has_curved_walls(const Mesh& mesh, std::span<const CellFacet> slip);

/// Whether the slip walls of a part stop every translation of its fluid, and every rotation too if
/// those are free of stress.
[[nodiscard]] bool walls_hold(const MeshParts& parts, int part, std::span<const CellFacet> slip,
                              bool rotations);

/// Makes the Dirichlet values carry no net flux out of any part without an outlet. Throws
/// InputError if theirs is more than a discretisation error.
void balance_flux(DiscreteSystem& system);

/// The pressure of `flow` lacks the slope of the balanced one. Gives a notice if the fluxes out of
/// a part do not add up.
[[nodiscard]] std::vector<BoundaryLoad> boundary_loads(const StokesSystem::Implementation& system,
                                                       const Pieces& flow);

}  // namespace terrace
