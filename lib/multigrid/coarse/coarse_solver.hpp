#pragma once

#include "multigrid/assembled_levels.hpp"

namespace terrace {

/// The solver of the last level. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> coarse_solver(const AssembledLevels& hierarchy,
                                                             const Settings& settings);

}  // namespace terrace
