#pragma once

#include "multigrid/coarsening/space_levels.hpp"
#include "terrace/hierarchy.hpp"

// What the public functions of terrace/hierarchy.hpp share.
namespace terrace {

/// `fine.problem.space` must be set. If `matrix` is a MATSHELL, `pcmg` gets that of
/// `fine.problem.matrix` in its place. Collective.
[[nodiscard]] LevelTransfers level_transfers(const FineSpace& fine, const HierarchyOptions& options,
                                             PC pcmg, Mat matrix);

}  // namespace terrace
