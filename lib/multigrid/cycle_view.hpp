#pragma once

#include <array>

#include "core/error.hpp"
#include "multigrid/cycle.hpp"
#include "terrace/preconditioner.hpp"

namespace terrace {

/// Describes a cycle and each of its levels to an ASCII viewer. Collective.
template <class T>
void view_cycle(PetscViewer viewer, const Cycle<T>& cycle, CycleType type,
                const HierarchySummary& summary, GlobalIndex fixed_rows,
                const std::string& coarsest_origin, const std::string& algebraic_reason = {}) {
  const auto print = [&](const auto&... parts) {
    check(PetscViewerASCIIPrintf(viewer, "%s\n", text(parts...).c_str()));
  };
  constexpr std::array cycles{"v", "f", "w", "full"};
  print("cycle: ", cycles.at(static_cast<int>(type)), ", ", summary.unknowns.size(), " levels, ",
        sizeof(T) == sizeof(float) ? "single" : "double", " precision, ",
        summary.symmetric ? "symmetric" : "not symmetric");
  if (fixed_rows > 0) print("Dirichlet rows, solved outside the cycle: ", fixed_rows);
  if (!algebraic_reason.empty()) print("algebraic multigrid takes over: ", algebraic_reason);
  const std::vector<Level<T>>& levels = cycle.levels();
  for (std::size_t depth = 0; depth <= levels.size(); ++depth) {
    const std::size_t height = levels.size() - depth;
    print("level ", height, ": ", summary.unknowns[height], " unknowns, ",
          height == 0 ? coarsest_origin : levels[depth].origin);
    check(PetscViewerASCIIPushTab(viewer));
    if (height > 0) {
      print("operator: ", levels[depth].matrix->description());
      levels[depth].smoother->view(viewer);
    } else {
      cycle.coarse_solver().view(viewer);
    }
    check(PetscViewerASCIIPopTab(viewer));
  }
}

}  // namespace terrace
