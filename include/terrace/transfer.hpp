#pragma once

#include <functional>
#include <string>

#include "terrace/space.hpp"

namespace terrace {

struct TransferOptions {
  /// The operator. "local" is the cell-local L2 projection with weighted averaging.
  std::string method = "local";
  /// How the cells that share an unknown are averaged: "volume" or "arithmetic".
  std::string weights = "volume";
  /// If set, it replaces `weights`: the weight, zero or more, of one of this rank's target cells
  /// for one of its basis functions.
  std::function<double(int cell, int function)> user_weights;
  /// Entries below this fraction of their row's largest are dropped, and the row keeps its sum.
  /// The default removes only round-off; zero keeps the whole pattern of the mixed mass matrix.
  double drop_tolerance = 1e-11;
};

/// The matrix, to.size() by from.size(), that carries coefficients from one space to the other.
/// From a coarse to a fine space it is the prolongation of multigrid, and its transpose restricts
/// residuals; from a fine to a coarse space it restricts solutions. Collective.
[[nodiscard]] TERRACE_API Handle<Mat> transfer_matrix(const Space& from, const Space& to,
                                                      const TransferOptions& options = {});

/// The same operator, applied to a function. Collective.
[[nodiscard]] TERRACE_API Field project(const Function& function, const Space& space,
                                        const TransferOptions& options = {});

}  // namespace terrace
