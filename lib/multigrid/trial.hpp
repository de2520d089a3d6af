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

/// What a trial leaves of its random solution.
template <class T>
struct Remainder {
  /// A vector of the level.
  std::span<T> error;
  /// Whether that solution is the cycle's answer to a random load, whose smooth errors have as much
  /// energy as its rough ones. Otherwise it is white noise.
  bool of_random_load = false;
  /// In the energy norm, as far as the cycle sees it.
  double reduction = 1;
};

/// Runs flexible CG for a random solution, on the level at some depth with the cycle from there on.
/// `scratch` holds two of that level's vectors. Collective.
template <class T>
[[nodiscard]] Verdict try_out(Cycle<T>& cycle, int depth, threshold::TrialGoal goal,
                              std::span<T> scratch, Remainder<T>* remainder = nullptr);

}  // namespace terrace
