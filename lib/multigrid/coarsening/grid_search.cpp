#include "multigrid/coarsening/grid_search.hpp"

#include "core/vec.hpp"
#include "grid/detection.hpp"
#include "multigrid/policy/grid_plan.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

using MaybePoints = std::optional<grid::RowPoints>;

/// Zero unless the components of each point are consecutive rows.
int component_count(const System& system, Mat aij) {
  PetscInt rows = 0;
  PetscInt block_size = 1;
  check(MatGetLocalSize(aij, &rows, nullptr));
  check(MatGetBlockSize(aij, &block_size));
  const auto given =
      system.primal ? system.primal->components(static_cast<int>(rows)) : std::nullopt;
  if (!given) return static_cast<int>(block_size);
  const int count = global_max(comm_of(aij), given->empty() ? 1 : 1 + std::ranges::max(*given));
  const bool cyclic = rows % count == 0 && *given == cyclic_components(rows, count);
  return global_any(comm_of(aij), !cyclic) ? 0 : count;
}

MaybePoints points_from_positions(const System& system, Mat aij, int components) {
  // Positions can be costly, and most meshes give themselves away by a long row.
  if (!system.primal || !grid::has_short_rows(aij, components)) return std::nullopt;
  MPI_Comm comm = comm_of(aij);
  PetscInt rows = 0;
  check(MatGetLocalSize(aij, &rows, nullptr));
  const auto positions = system.primal->positions();
  if (!positions || global_any(comm, positions->size() != rows)) return std::nullopt;
  return grid::points_at_positions(comm, *positions, components, threshold::least_grid_filling);
}

}  // namespace

FoundGrid find_grid(const System& system, Mat aij) {
  FoundGrid found{.remark = "neither a DMDA, the order of the rows nor their positions show one"};
  const auto serves = [&](MaybePoints points, const char* evidence) {
    if (!points) return false;
    grid::GridMatrix matrix(aij, std::move(*points), threshold::dirichlet_coupling);
    found.remark = grid_obstacle(matrix.pattern());
    if (!found.remark.empty()) return false;
    found = {std::move(matrix), evidence};
    return true;
  };
  if (const auto box = system.primal ? system.primal->grid_box() : std::nullopt) {
    serves(grid::points_of_box(box->shape, box->own), "the DMDA");
  } else if (const int components = component_count(system, aij); components > 0) {
    if (!serves(grid::points_in_order(aij, components), "the order of the rows"))
      serves(points_from_positions(system, aij, components), "the positions");
  }
  return found;
}

}  // namespace terrace
