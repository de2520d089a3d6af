// The levels of a locally refined mesh, as the generations in which its vertices arose.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "multigrid/coarsening/discretisation.hpp"
#include "terrace/space.hpp"

namespace terrace {

/// How the vertices of an adaptive mesh arose. The functions of level l have unknowns at the
/// vertices of generation l and older, and at any younger one the mean of its parents' values.
struct Generations {
  /// For each generation above the coarse space, oldest first, this rank's rows in it.
  std::vector<std::vector<int>> rows;
  /// For each of this rank's rows, the global rows at the ends of the edge that its vertex halves;
  /// negative where the value is held at zero.
  std::vector<std::array<PetscInt, 2>> parents;
};

/// The one step from the linear elements on an adaptive mesh to those on its root mesh, which
/// `below` continues; or to as many of the oldest generations as have `coarse_size` unknowns at
/// most. The generations between are left to local smoothing. Collective.
[[nodiscard]] std::optional<CoarseSpace> coarsen_adaptive(
    const Space& fine, const Space& root, std::shared_ptr<const Discretisation> below,
    PetscInt coarse_size);

}  // namespace terrace
