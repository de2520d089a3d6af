#include <petscdmstag.h>

#include <bit>

#include "core/vec.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {
namespace {

/// For each unknown of an element, in DMStag's order, the axes along which it lies in the middle,
/// as bits: none for a vertex, and all for the cell.
std::vector<unsigned> centred_axes(DM dm) {
  PetscInt dimension = 0;
  std::array<PetscInt, 4> unknowns{};
  check(DMGetDimension(dm, &dimension));
  check(DMStagGetDOF(dm, unknowns.data(), &unknowns[1], &unknowns[2], &unknowns[3]));
  std::vector<unsigned> slots;
  for (unsigned axes = 0; axes < 1U << dimension; ++axes)
    slots.insert(slots.end(), unknowns[std::popcount(axes)], axes);
  return slots;
}

/// For each of this rank's rows, value(indices of its element, its slot there).
template <class Value>
std::vector<double> by_row(DM dm, std::size_t slots, const Value& value) {
  std::array<PetscInt, 3> first{};
  std::array<PetscInt, 3> size{1, 1, 1};
  check(DMStagGetGhostCorners(dm, first.data(), &first[1], &first[2], size.data(), &size[1],
                              &size[2]));
  Handle<Vec> local;
  Handle<Vec> global;
  check(DMCreateLocalVector(dm, local.out()));
  check(DMCreateGlobalVector(dm, global.out()));
  for (std::size_t k = 0; double& entry : WriteEntries(local)) {
    std::array<PetscInt, 3> element = first;
    for (std::size_t a = 0, rest = k / slots; rest > 0; rest /= size[a++])
      element[a] += rest % size[a];
    entry = value(element, k++ % slots);
  }
  check(DMLocalToGlobal(dm, local, INSERT_VALUES, global));
  const ReadEntries entries(global);
  return {entries.begin(), entries.end()};
}

}  // namespace

// As for a DMDA, the nodes are placed at their grid indices.
std::shared_ptr<const Discretisation> from_staggered_grid(DM dm) {
  const std::vector<unsigned> slots = centred_axes(dm);
  const std::vector<double> kinds =
      by_row(dm, slots.size(), [](const auto& /*element*/, std::size_t slot) { return slot; });
  std::vector<Point> points(kinds.size());
  PetscInt dimension = 0;
  check(DMGetDimension(dm, &dimension));
  for (int a = 0; a < dimension; ++a) {
    const std::vector<double> along =
        by_row(dm, slots.size(), [&](const auto& element, std::size_t slot) {
          return element[a] + 0.5 * (slots[slot] >> a & 1U);
        });
    for (std::size_t i = 0; i < points.size(); ++i) points[i][a] = along[i];
  }
  return std::make_shared<PointCloud>(std::move(points),
                                      std::vector<int>(kinds.begin(), kinds.end()));
}

}  // namespace terrace
