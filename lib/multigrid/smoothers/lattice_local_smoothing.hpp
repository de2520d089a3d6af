#pragma once

#include <memory>
#include <span>
#include <vector>

#include "lattice/lattice_operator.hpp"
#include "multigrid/level.hpp"

// A macro cell that is s times as long as it is high fills with micro cells of the same shape, and
// there a Chebyshev smoother needs a degree in proportion to s. It gets that degree on those cells
// alone, so that a few bad cells do not set the cost of the whole mesh.
namespace terrace {

/// The closures of the cells that are stretched beyond some bound.
struct StretchedRegion {
  /// Those cells, and all that touch them, by part of the mesh.
  std::vector<std::shared_ptr<const MacroMesh>> cells;
  /// For each dimension, one for the entities whose unknowns are smoothed.
  std::array<std::vector<int>, 4> entities;
  double least_stretch = 0;
  int degree = 0;
};

/// Regions of ever worse cells, each inside the one before; none for a good mesh. Collective.
[[nodiscard]] std::vector<StretchedRegion> stretched_regions(
    std::span<const std::shared_ptr<const MacroMesh>> meshes, std::span<const double> stretches);

/// Follows a smoother of `scale` times the matrix with further smoothing in the regions.
/// Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> with_local_smoothing(
    std::unique_ptr<Smoother<T>> smoother, const LatticeSum& matrix, double scale,
    std::span<const StretchedRegion> regions);

}  // namespace terrace
