// The plan for a structured grid, as pure functions of what its stencils show. It is made level by
// level, since each Galerkin product changes the couplings. The numbers are in thresholds.hpp.
#pragma once

#include <span>

#include "grid/coarsening.hpp"
#include "grid/couplings.hpp"
#include "grid/grid_matrix.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

/// Each of these says why a grid's levels cannot serve, or is empty.
[[nodiscard]] std::string grid_obstacle(const Settings& settings);
[[nodiscard]] std::string grid_obstacle(const grid::Pattern& pattern);
/// For the finest level.
[[nodiscard]] std::string grid_obstacle(const grid::GridSums& sums);

/// What the functions below expect of measure_couplings.
[[nodiscard]] grid::RowLimits grid_row_limits();

/// How to coarsen the level at some depth. All are empty if it should be the last. `factorisable`
/// tells whether that would be cheap.
[[nodiscard]] grid::KeptPlanes planes_to_keep(const grid::Shape& shape,
                                              const grid::Couplings& couplings, int depth,
                                              bool factorisable);

/// Whether factorising a level costs little beside a cycle with so many unknowns on each rank.
[[nodiscard]] bool is_factorisable(const grid::Shape& shape, double finest_unknowns_per_rank);

/// Whether that coarsening of such a level is sure to work. If not, the cycle needs a trial.
[[nodiscard]] bool is_plain(const grid::Shape& shape, const grid::GridSums& sums,
                            const grid::KeptPlanes& kept);

/// Whether it will work if the next level is solved well, so that only coarser ones are in doubt.
[[nodiscard]] bool is_sound(const grid::Shape& shape, const grid::GridSums& sums,
                            const grid::KeptPlanes& kept);

/// How a cycle treats one level.
struct GridSchedule {
  int smooth_steps = 0;
  bool visited_twice = false;
};
/// For levels with so many points, finest first. `plain` if all of them are.
[[nodiscard]] std::vector<GridSchedule> grid_schedule(std::span<const GlobalIndex> points,
                                                      bool plain);

}  // namespace terrace
