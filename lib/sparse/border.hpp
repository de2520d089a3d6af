// The Dirichlet rows of a matrix, and the few entries that tie them to its other rows.
#pragma once

#include <vector>

#include "terrace/base.hpp"

namespace terrace {

/// Of this rank's rows.
struct Border {
  struct Entry {
    int row;
    PetscInt column;  ///< Global.
    double value;
  };

  /// Ascending, each with its diagonal entry.
  std::vector<int> rows;
  std::vector<double> diagonal;
  /// The nonzero entries of the other rows in Dirichlet columns, and the reverse.
  std::vector<Entry> from_free_rows;
  std::vector<Entry> from_fixed_rows;
};

}  // namespace terrace
