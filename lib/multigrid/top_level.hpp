// The first assembled level: a system's matrix without its Dirichlet rows, with its fields apart.
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/dirichlet_rows.hpp"
#include "multigrid/system.hpp"

namespace terrace {

struct TopLevel {
  AssembledLevel level;
  DirichletRows dirichlet;
  /// The matrix's row for each row of the level; empty if they are the same.
  std::vector<int> rows;
  /// The level's rows are the matrix's times these, in the matrix's order; empty if all are one.
  std::vector<double> row_factors;
  /// See Diagnosis.
  bool symmetric = true;
  bool rows_scaled = false;
  bool diagonal_has_one_sign = true;
  bool triangular = false;
  /// Tells this rank's part of the pattern from others.
  std::uint64_t pattern = 0;
};

/// Throws InputError if the matrix cannot be used. Collective.
[[nodiscard]] TopLevel top_level(const System& system);

/// Fills the level, the rows and the factors of a saddle point. Collective.
void split_saddle_point(const SparseRows& matrix, const Diagonal& diagonal, const System& system,
                        TopLevel& top);

}  // namespace terrace
