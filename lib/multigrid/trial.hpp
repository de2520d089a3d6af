// A trial of a cycle, for levels whose quality the entries of the matrix do not foretell.
#pragma once

#include <span>

#include "multigrid/cycle.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {

enum class Verdict {
  good,
  slow,
  /// The matrix or the cycle is not positive definite.
  broken
};

/// Runs flexible CG for a random solution, on the level at some depth with the cycle from there on.
/// `scratch` holds two of that level's vectors. Collective.
template <class T>
[[nodiscard]] Verdict try_out(Cycle<T>& cycle, int depth, threshold::TrialGoal goal,
                              std::span<T> scratch);

}  // namespace terrace
