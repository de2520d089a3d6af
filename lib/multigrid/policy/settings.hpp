#pragma once

#include <optional>
#include <string>

#include "terrace/base.hpp"

namespace terrace {

enum class CycleType { v, f, w, full };
enum class SmootherType { chebyshev, jacobi, gauss_seidel, uzawa, braess_sarazin, vanka, petsc };
enum class Kernel { automatic, matrix_free, assembled };
enum class Precision { single, full };
enum class CoarseElement { linear, same };

constexpr PetscInt default_coarse_size = 500;

/// The -pc_terrace_ options. An empty value leaves the choice to whoever builds the levels.
struct Settings {
  CycleType cycle = CycleType::v;
  /// The most levels, the coarsest included.
  std::optional<int> levels;
  /// A level with no more unknowns than this is solved directly.
  std::optional<PetscInt> coarse_size;
  std::string transfer = "local";
  std::optional<std::string> weights;
  std::optional<std::string> cubature;
  /// Entries of a prolongation below this fraction of their row's largest are dropped.
  std::optional<double> filter;
  std::optional<bool> galerkin;
  std::optional<SmootherType> smoother;
  std::optional<int> smooth_steps;
  Kernel kernel = Kernel::automatic;
  std::optional<Precision> precision;
  /// The element on coarser meshes: the linear Lagrange element, or that of the fine space.
  CoarseElement coarse_element = CoarseElement::linear;
  /// The options prefix of the PC, which its inner solvers extend.
  std::string prefix;

  /// That of the last level's solver, and of algebraic multigrid.
  [[nodiscard]] std::string coarse_prefix() const { return prefix + "pc_terrace_coarse_"; }
  bool operator==(const Settings&) const = default;
};

}  // namespace terrace
