#include "multigrid/policy/grid_plan.hpp"

#include <cmath>

#include "core/error.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// Along the axes that have more than one point.
double greatest_strength(const grid::Shape& shape, const std::array<double, 3>& strength) {
  double greatest = 0;
  for (int axis = 0; axis < 3; ++axis) {
    if (shape.size[axis] > 1) greatest = std::max(greatest, strength[axis]);
  }
  return greatest;
}

/// The axes that are weak all over some plane that contains them, as in a boundary layer. Dropping
/// any plane across such an axis would lose errors that no smoother damps there.
grid::Axes locally_weak_axes(const grid::Shape& shape, const grid::Couplings& couplings) {
  grid::Axes weak{};
  for (int across = 0; across < 3; ++across) {
    for (const grid::PlaneSums& plane : couplings.planes[across]) {
      const double least = threshold::weak_strength * greatest_strength(shape, plane.strength);
      for (int axis = 0; axis < 3; ++axis) {
        if (axis != across && plane.strength[axis] < least) weak[axis] = true;
      }
    }
  }
  return weak;
}

/// A plane may be dropped if its rows are strongly coupled across it.
///
/// The surface of a stiff body interpolates from the inside alone. That copies a value, and so
/// would not follow a rotation of the body. With `keeps_surfaces`, such planes stay.
grid::KeptPlanes drop_planes(const grid::Shape& shape, const grid::Couplings& couplings, int depth,
                             const grid::Axes& spared, bool keeps_surfaces) {
  grid::KeptPlanes kept;
  std::array<double, 3> dropped_share{};
  for (int axis = 0; axis < shape.dimension; ++axis) {
    std::vector<bool> may_drop(shape.size[axis], !spared[axis]);
    for (int i = 0; const grid::PlaneSums& plane : couplings.planes[axis]) {
      const double least = threshold::strong_strength * greatest_strength(shape, plane.strength);
      const bool surface = plane.lopsided_rows > threshold::surface_share * plane.rows;
      if (plane.strength[axis] < least || (surface && keeps_surfaces)) may_drop[i] = false;
      ++i;
    }
    kept[axis] = grid::kept_planes(may_drop, shape.periodic[axis], depth % 2 == 1);
    dropped_share[axis] = 1 - static_cast<double>(kept[axis].size()) / shape.size[axis];
  }
  for (int axis = 0; axis < 3; ++axis) {
    if (dropped_share[axis] <= threshold::worthwhile_halving * std::ranges::max(dropped_share))
      kept[axis].clear();
  }
  return kept;
}

/// The greatest share of weak rows along an axis that is coarsened.
double weak_share(const grid::GridSums& sums, const grid::KeptPlanes& kept) {
  double rows = 0;
  for (int axis = 0; axis < 3; ++axis) {
    if (!kept[axis].empty()) rows = std::max(rows, sums.weak_rows[axis]);
  }
  return rows / sums.rows;
}

}  // namespace

std::string grid_obstacle(const Settings& settings) {
  if (settings.coarsening.value_or(SourceKind::grid) != SourceKind::grid)
    return "-pc_terrace_coarsening asks for another source";
  if (settings.kernel != Kernel::automatic) return "-pc_terrace_kernel asks for other operators";
  if (settings.filter) return "-pc_terrace_filter asks for assembled transfers";
  const SmootherKind* smoother = find_smoother(settings.smoother.value_or("chebyshev"), false);
  if (smoother == nullptr || smoother->needs.entries) return "the smoother needs a sparse matrix";
  return {};
}

std::string grid_obstacle(const grid::Pattern& pattern) {
  if (!pattern.regular) return "an entry is not finite, or a diagonal one is zero";
  if (!pattern.compact) return "the matrix couples points that are not next to each other";
  if ((pattern.least_diagonal < 0) != (pattern.greatest_diagonal < 0))
    return "the diagonal has entries of both signs";
  const double range = pattern.greatest_diagonal / pattern.least_diagonal;
  if (!(std::max(range, 1 / range) <= threshold::grid_diagonal_range))
    return "the diagonal spans too many orders of magnitude";
  return {};
}

std::string grid_obstacle(const grid::GridSums& sums) {
  const double common = sums.rows * threshold::common_percentage / 100;
  if (sums.oblique_rows > common) return "a strong anisotropy lies across the axes";
  if (sums.negative_rows > common) return "many rows have a negative sum";
  return {};
}

grid::RowLimits grid_row_limits() {
  return {.weak = threshold::weak_strength,
          .oblique = threshold::oblique_correlation,
          .negative = threshold::negative_row_sum / 2,  // A row's norm is twice its diagonal.
          .lopsided = threshold::lopsided_row};
}

grid::KeptPlanes planes_to_keep(const grid::Shape& shape, const grid::Couplings& couplings,
                                int depth, bool factorisable) {
  // Each attempt gives up one precaution, if the one before could drop nothing.
  const bool vector_field = shape.components > 1;
  const grid::KeptPlanes none;
  auto kept =
      drop_planes(shape, couplings, depth, locally_weak_axes(shape, couplings), vector_field);
  if (kept == none) kept = drop_planes(shape, couplings, depth, {}, vector_field);
  if (kept == none && !factorisable) kept = drop_planes(shape, couplings, depth, {}, false);
  return kept;
}

bool is_factorisable(const grid::Shape& shape, double finest_unknowns_per_rank) {
  // In nested dissection, the cube of the first separator leads the work.
  const double separator = static_cast<double>(shape.unknowns()) / std::ranges::max(shape.size);
  return std::pow(separator, 3) <= threshold::grid_factorisation_work * finest_unknowns_per_rank;
}

bool is_plain(const grid::Shape& shape, const grid::GridSums& sums, const grid::KeptPlanes& kept) {
  for (int axis = 0; axis < 3; ++axis) {
    // New values may have turned the couplings since the planes were chosen.
    const double least = threshold::strong_strength / 2 * greatest_strength(shape, sums.strength);
    if (!kept[axis].empty() && sums.strength[axis] < least) return false;
  }
  return shape.components == 1 && weak_share(sums, kept) <= threshold::plain_weak_share &&
         sums.oblique_rows + sums.negative_rows <= threshold::plain_odd_share * sums.rows &&
         sums.skew <= threshold::plain_skew * sums.rows;
}

bool is_sound(const grid::Shape& shape, const grid::GridSums& sums, const grid::KeptPlanes& kept) {
  return shape.components == 1 && sums.skew == 0 &&
         weak_share(sums, kept) <= threshold::sound_weak_share &&
         sums.oblique_rows <= threshold::sound_weak_share * sums.rows;
}

std::vector<GridSchedule> grid_schedule(std::span<const GlobalIndex> points, bool plain) {
  std::vector<GridSchedule> schedule(points.size());
  int visits = 1;
  for (std::size_t depth = 0, doubled = 1; depth < points.size(); ++depth) {
    const bool large = threshold::large_grid_level * points[depth] > points[0];
    schedule[depth].smooth_steps =
        large && plain ? threshold::steps_on_large_plain_grids : threshold::steps_on_grids;
    if (depth <= doubled || visits == threshold::most_grid_visits ||
        threshold::coarsening_for_second_visit * points[depth] > points[doubled])
      continue;
    schedule[depth].visited_twice = true;
    doubled = depth;
    visits *= 2;
  }
  return schedule;
}

}  // namespace terrace
