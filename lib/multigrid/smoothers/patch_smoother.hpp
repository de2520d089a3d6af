// An exact solve on a small part of the domain, where neither smoothing nor the coarse levels
// reduce the error: a thin anisotropic layer, say, or a cluster of slivers. It is the local
// relaxation of Bai and Brandt, "Local mesh refinement multilevel techniques", carried out to the
// end.
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {

/// Solves for the level's `patch` between `smoother` and the coarse correction, both ways.
/// Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> with_patch_solve(std::unique_ptr<Smoother<T>> smoother,
                                                            const SmootherInput<T>& input);

}  // namespace terrace
