#pragma once

#include <memory>

#include "forms/parts.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/system.hpp"
#include "problems/balanced_pressure.hpp"
#include "problems/mesh_conditions.hpp"
#include "terrace/stokes.hpp"

// From here on both elements of a StokesProblem are set. Every function is collective.
namespace terrace {

/// A vector for each component of the velocity.
using Components = std::vector<Handle<Vec>>;

/// A vector of the system, in its parts.
struct FlowVectors {
  Components velocity;
  Handle<Vec> pressure;
};

/// A facet of the fine mesh, with the coefficients on its cell.
struct FlowFacet {
  /// The facet of Implementation::mesh() that it lies in.
  CellFacet origin;
  const CellGeometry& cell;
  int facet;
  /// One component after the other.
  std::span<const double> velocity;
  std::span<const double> pressure;
};

/// What the assembled and the matrix-free form of the system have in common.
class StokesSystem::Implementation {
 public:
  Implementation(const Mesh& resolved_on, const StokesProblem& posed);
  virtual ~Implementation() = default;

  /// The free unknowns' share of a scalar source and of scalar Neumann data.
  [[nodiscard]] virtual Handle<Vec> velocity_load(const Function& source,
                                                  std::span<const FacetData> neumann) const = 0;
  [[nodiscard]] virtual Handle<Vec> pressure_load(const Function& source) const = 0;
  /// The interpolant of scalar Dirichlet data.
  [[nodiscard]] virtual Handle<Vec> dirichlet_values(
      std::span<const FacetData> dirichlet) const = 0;
  /// In the same rows, the flux out of the domain for a unit value of each unknown.
  [[nodiscard]] virtual Components outflow() const = 0;
  /// Takes the matrix's product with Dirichlet values from a right-hand side.
  virtual void lift(const Components& values, const FlowVectors& load) const = 0;
  /// The part of each pressure, and of each Dirichlet value.
  [[nodiscard]] virtual RowParts pressure_parts() const = 0;
  [[nodiscard]] virtual RowParts boundary_parts() const = 0;

  /// These take the pressure as it is, whatever its mean.
  [[nodiscard]] virtual Flow flow(const FlowVectors& solution) const = 0;
  [[nodiscard]] virtual ErrorNorms velocity_error(Vec free, int component,
                                                  const Function& exact) const = 0;
  [[nodiscard]] virtual ErrorNorms pressure_error(Vec pressure, const Function& exact) const = 0;
  virtual void for_each_facet(const FlowVectors& solution, std::span<const CellFacet> facets,
                              const std::function<void(const FlowFacet&)>& visit) const = 0;

  /// The fine mesh, or the macro mesh of matrix-free levels.
  Mesh mesh;
  StokesProblem problem;
  FacetConditions conditions;
  CellFunctions viscosity;
  /// The parts of `mesh` between which the pressure may jump. An enclosed one has no Neumann data,
  /// so that the level of its pressure is free.
  MeshParts parts;
  std::vector<char> enclosed;
  /// The system's unknown is the pressure less this one.
  BalancedPressure balanced;

  /// The derived class sets these two, and the diagonals of the viscous and the mass matrix.
  Handle<Mat> matrix;
  System levels;
  FlowVectors diagonals;

  /// The Dirichlet values.
  Components boundary;
  Handle<Vec> rhs;
};

/// The system's matrix on two spaces of one mesh, and what multigrid needs to know of it.
[[nodiscard]] System assemble_stokes(const Space& velocity, const Space& pressure,
                                     const StokesProblem& problem,
                                     const std::vector<Mesh>& coarse_meshes);

[[nodiscard]] std::unique_ptr<StokesSystem::Implementation> assembled_stokes(
    const MeshHierarchy& meshes, const StokesProblem& problem);

[[nodiscard]] std::unique_ptr<StokesSystem::Implementation> lattice_stokes(
    const MeshHierarchy& meshes, const StokesProblem& problem, int deepest);

/// Fills in the default elements. Throws InputError, with the reason, unless the pair is stable
/// and suits the form.
[[nodiscard]] StokesProblem with_stable_pair(const Mesh& mesh, StokesProblem problem);

/// Makes the Dirichlet values, which were lifted into `load`, carry no net flux out of any enclosed
/// part. Throws InputError if theirs is more than a discretisation error.
void balance_flux(StokesSystem::Implementation& system, const FlowVectors& load);

/// Also gives a notice if the fluxes out of a part do not add up.
[[nodiscard]] std::vector<BoundaryLoad> boundary_loads(const StokesSystem::Implementation& system,
                                                       const FlowVectors& solution);

/// The vector with these parts on each rank, and back.
[[nodiscard]] Handle<Vec> joined(const FlowVectors& parts);
[[nodiscard]] FlowVectors parts_of(Vec whole, int components, PetscInt pressures);

}  // namespace terrace
