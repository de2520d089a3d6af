// The second step of set-up: all that the choice of levels depends on, as a plain value that is the
// same on every rank.
#pragma once

#include <optional>
#include <vector>

#include "multigrid/policy/settings.hpp"
#include "terrace/base.hpp"

namespace terrace {

struct System;
struct TopLevel;

/// The values of some quantity at a few hundred rows.
struct RowSample {
  /// Ascending.
  std::vector<double> values;

  [[nodiscard]] int percentage_above(double bound) const;
  /// The value that this percentage of the rows exceeds; zero for an empty sample.
  [[nodiscard]] double exceeded_by(int percentage) const;
};

/// Of the first assembled level. For a saddle point, all but the sizes is of its velocity block.
struct Diagnosis {
  GlobalIndex unknowns = 0;
  GlobalIndex dirichlet_rows = 0;
  bool saddle_point = false;
  /// The number of matrix-free levels above it.
  int matrix_free_levels = 0;
  /// Set if those are the levels of a structured grid.
  std::optional<int> grid_dimension;

  /// Apart from the Dirichlet rows, and if `rows_scaled`, from a factor on each row.
  bool symmetric = true;
  bool rows_scaled = false;
  bool diagonal_has_one_sign = true;
  /// False if the caller attached a near null space, and the constants are not nearly null.
  bool constants_nearly_null = true;
  /// Whether it has large positive couplings, which blur the direction of an anisotropy.
  bool obtuse = false;
  int jump_percentage = 0;
  /// The largest diagonal entry over the smallest. Unlike the samples, it has seen every row.
  double diagonal_range = 1;
  /// Whether the rows hold several components.
  bool vector_field = false;
  /// The last source whose levels were built and failed their trial.
  std::optional<SourceKind> failed_source;

  /// Whether coarser meshes, DMs or elements are known.
  bool has_meshes = false;
  /// Whether those are a caller's, and the transfers from them cost much to make.
  bool costly_meshes = false;
  /// Whether the unknowns are values at points, and not derivatives or moments.
  bool holds_values = true;
  /// Whether meshes or positions are known of a saddle point's pressure too.
  bool pressure_described = false;
  /// Whether the pressure rows have no velocity entries: the caller's own block preconditioner.
  bool triangular = false;
  /// See Constraint and System.
  bool multipliers = false;
  bool own = false;
  bool may_have_cut_cells = true;
  /// That of the line, plane or space that the unknowns span, if their positions are known.
  std::optional<int> dimension;
  /// The stretch of the cells, and that which the operator sees.
  RowSample stretch;
  RowSample anisotropy;
  /// The root mean square of the cells' stretch, if the mesh is known.
  std::optional<double> typical_stretch;
};

/// Notes the positions of the unknowns in `top`, where coverings will find them. Throws InputError
/// if they do not fit the matrix. Collective.
[[nodiscard]] Diagnosis diagnose(const System& system, TopLevel& top);

}  // namespace terrace
