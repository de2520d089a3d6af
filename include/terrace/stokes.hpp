#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "terrace/problem.hpp"

namespace terrace {

/// -div(nu grad u) + (w . grad) u + c u + grad p = f and div u = 0. The source and the boundary
/// data have a component for each dimension, or are the constant 0. On each connected part of the
/// mesh without Neumann data, p has mean zero.
struct StokesProblem {
  Function source = 0.0;
  Coefficient viscosity;
  BoundaryConditions boundary;
  /// Takes 2 nu eps(u) in place of nu grad u, in the equation and in the Neumann data.
  bool symmetric_gradient = false;
  /// By default the quadratic Lagrange element, and the velocity's usual partner.
  std::optional<Element> velocity_element;
  std::optional<Element> pressure_element;
  /// c, which is zero or more.
  Coefficient reaction{0.0};
  /// f on some cell groups, in place of `source`.
  std::vector<GroupData> sources;
  /// Facet groups with no flow through them and no shear along them.
  std::vector<std::string> slip;
  /// Facet groups with the traction -P n, and their P.
  std::vector<GroupData> pressures;
  /// w, with a component for each dimension, or the constant 0.
  Function wind = 0.0;
};

struct Flow {
  Field velocity;
  Field pressure;
};

/// What a flow does at one group of boundary facets, or of inner ones with Dirichlet data.
struct BoundaryLoad {
  /// Its name, or else its number.
  std::string group;
  double flux = 0;  ///< Outward.
  /// On the boundary: the integral of (p - 2 nu eps(u)) n, with the outward normal n.
  Point force{};
};

/// The linear system of a Stokes problem for its free unknowns. Each rank holds one component of
/// the velocity after the other, and then the pressure. The matrix carries the multigrid levels to
/// any PC that runs Terrace. The unknown pressure lacks the affine one that balances the mean
/// source and the mean traction on the outlets; the functions below add it. Every call is
/// collective.
class TERRACE_API StokesSystem {
 public:
  /// The matrix is a MATSHELL under the same conditions as that of a PoissonSystem. Throws
  /// InputError for what that refuses, for an unstable pair of elements, and for a net flux into
  /// a domain without an outlet.
  StokesSystem(const MeshHierarchy& meshes, const StokesProblem& problem,
               const std::string& prefix = {});

  [[nodiscard]] Mat matrix() const;
  [[nodiscard]] Vec rhs() const;
  /// The functions with these free unknowns and the Dirichlet values. Builds the fine mesh.
  [[nodiscard]] Flow flow(Vec solution) const;
  /// These three need no fine mesh.
  [[nodiscard]] ErrorNorms velocity_error(Vec solution, const Function& exact) const;
  /// In L2; up to a constant on each part without Neumann data.
  [[nodiscard]] double pressure_error(Vec solution, const Function& exact) const;
  /// Gives a notice if the fluxes do not add up.
  [[nodiscard]] std::vector<BoundaryLoad> boundary_loads(Vec solution) const;
  /// Writes "velocity" and "pressure", as write_vtu does, but without a fine mesh.
  void write(const std::string& path, Vec solution) const;

  /// These are as for a PoissonSystem. The last three concern the velocity, and leave the pressure
  /// zero.
  void update_loads(const StokesProblem& problem);
  void update_coefficients(const StokesProblem& problem);
  [[nodiscard]] Mat mass_matrix() const;
  [[nodiscard]] Handle<Vec> interpolate(const Function& velocity) const;
  [[nodiscard]] NodeMap node_map(std::span<const Point> nodes) const;

  class Implementation;

 private:
  std::shared_ptr<Implementation> implementation_;
};

}  // namespace terrace
