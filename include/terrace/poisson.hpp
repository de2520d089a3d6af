#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "terrace/problem.hpp"

namespace terrace {

/// k du/dn + a u = g on a facet group, with a zero or more.
struct RobinData {
  std::string group;
  Function a;
  Function g;
};

/// -div(k grad u) + c u = f. On each connected part of the mesh with no Dirichlet data, Robin
/// condition or reaction, u has mean zero. k has one component, one for each axis, or those of a
/// symmetric tensor: xx, yy, xy in 2D, and xx, yy, zz, xy, yz, xz in 3D. Neumann data on an inner
/// group are a source on its facets.
struct PoissonProblem {
  Function source = 1.0;
  Coefficient coefficient;
  BoundaryConditions boundary;
  /// By default the linear Lagrange element.
  std::optional<Element> element;
  /// c, which is zero or more.
  Coefficient reaction{0.0};
  /// f on some cell groups, in place of `source`.
  std::vector<GroupData> sources;
  std::vector<RobinData> robin;
};

/// The integral of -k du/dn over a facet group: what flows out there.
struct GroupFlux {
  /// Its name, or else its number.
  std::string group;
  double flux = 0;
};

struct Extremes {
  double minimum = 0;
  double maximum = 0;
};

/// The linear system of a Poisson problem for its free unknowns. Its matrix carries the multigrid
/// levels to any PC that runs Terrace. Every call is collective. Copies share the system.
class TERRACE_API PoissonSystem {
 public:
  /// The matrix is a MATSHELL, and the fine mesh is never built, if a matrix-free kernel serves the
  /// problem and the PETSc options under `prefix` ask for nothing that needs matrix entries.
  /// Throws InputError for an unknown group, a coefficient that is not positive, data that is not
  /// finite, or a problem too large for the memory.
  PoissonSystem(const MeshHierarchy& meshes, const PoissonProblem& problem,
                const std::string& prefix = {});

  [[nodiscard]] Mat matrix() const;
  [[nodiscard]] Vec rhs() const;
  /// The function with these free unknowns and the Dirichlet values. Builds the fine mesh.
  [[nodiscard]] Field field(Vec solution) const;
  /// The norms of that function's error, without a fine mesh.
  [[nodiscard]] ErrorNorms error_norms(Vec solution, const Function& exact) const;
  /// For each group on the boundary. They are conservative: they balance the sources and the
  /// reaction to the solver's tolerance.
  [[nodiscard]] std::vector<GroupFlux> fluxes(Vec solution) const;
  /// Of the values at the nodes.
  [[nodiscard]] Extremes extremes(Vec solution) const;
  /// Writes the function as "u", as write_vtu does, but without a fine mesh.
  void write(const std::string& path, Vec solution) const;

  /// Takes the problem's sources and boundary values anew, into the same rhs(). Its groups and its
  /// kinds of condition must be as they were. The matrix, and a PC's set-up, stay as they are.
  void update_loads(const PoissonProblem& problem);
  /// Takes its coefficients too, into the same matrix(), on the geometry that is set up.
  void update_coefficients(const PoissonProblem& problem);
  /// The integrals of u v, on the free unknowns. It is a MATSHELL if matrix() is.
  [[nodiscard]] Mat mass_matrix() const;
  /// The free unknowns that interpolate a function, or a field.
  [[nodiscard]] Handle<Vec> interpolate(const Function& u) const;
  /// The node of each of this rank's rows.
  [[nodiscard]] std::vector<Point> nodes() const;
  [[nodiscard]] NodeMap node_map(std::span<const Point> nodes) const;

  /// For the library's own use.
  class Implementation;
  [[nodiscard]] const Implementation& implementation() const { return *implementation_; }

 private:
  std::shared_ptr<Implementation> implementation_;
};

}  // namespace terrace
