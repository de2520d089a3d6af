// What the user has asked for through the -pc_terrace_ options.
#pragma once

#include <optional>
#include <string>

#include "terrace/base.hpp"

namespace terrace {

enum class CycleType { v, f, w, full };
enum class Kernel { automatic, matrix_free, assembled };
enum class Precision { single, full };
enum class CoarseElement { linear, same };
/// What can make coarser levels. Those of an assembled level are in the order of preference.
enum class SourceKind { grid, meshes, coverings, algebraic };

/// An empty value leaves the choice to the plan.
struct Settings {
  CycleType cycle = CycleType::v;
  /// The most levels, the coarsest included.
  std::optional<int> levels;
  /// A level with no more unknowns than this is solved directly.
  std::optional<PetscInt> coarse_size;
  /// The source to begin with, whatever the diagnosis says against it.
  std::optional<SourceKind> coarsening;
  std::string transfer = "local";
  std::optional<std::string> weights;
  std::optional<std::string> cubature;
  /// Entries of a prolongation below this fraction of their row's largest are dropped.
  std::optional<double> filter;
  std::optional<bool> galerkin;
  /// The element on coarser meshes: the linear Lagrange element, or that of the fine space.
  CoarseElement coarse_element = CoarseElement::linear;
  /// A name from the table of smoothers.
  std::optional<std::string> smoother;
  std::optional<int> smooth_steps;
  Kernel kernel = Kernel::automatic;
  std::optional<Precision> precision;
  /// The PC type that the user chose for the last level, if any.
  std::string coarse_solver;
  /// The options prefix of the PC.
  std::string prefix;

  bool operator==(const Settings&) const = default;
};

}  // namespace terrace
