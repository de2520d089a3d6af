// The last step of set-up, for levels whose quality the diagnosis cannot vouch for: a trial
// measures them, and what it leaves of the error shows how to mend them.
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/cycle.hpp"
#include "multigrid/policy/plan.hpp"

namespace terrace {

struct TrialReport {
  /// False if the plan's next source would do better than these levels, mended or not.
  bool levels_serve = true;
  /// If set, nothing was mended, and the trial should be repeated in double precision.
  bool needs_double = false;
  /// What was measured and done, for -ksp_view.
  std::vector<std::string> lines;
};

/// `cycle` runs on `levels`, which all have their matrices. Both are mended, so that new values
/// keep the remedies. Collective.
template <class T>
[[nodiscard]] TrialReport try_and_mend(Cycle<T>& cycle, std::span<AssembledLevel> levels,
                                       const Plan& plan, InnerSolvers& inner);

}  // namespace terrace
