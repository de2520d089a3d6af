#pragma once

#include <functional>

#include "multigrid/assembled_levels.hpp"
#include "multigrid/coarsening/generations.hpp"

namespace terrace {

/// Gives a level the operator and the smoother of an assembled matrix.
template <class T>
using Equip = std::function<void(const AssembledLevel&, Level<T>&)>;

/// The two legs of a V-cycle through the generations of an adaptive mesh, as the smoother of its
/// finest level. Each generation has a Galerkin matrix, of which only the rows at its own vertices
/// and their neighbours are formed and smoothed. So set-up and cycle cost in proportion to the
/// unknowns, however many generations there are. `matrix` is that of `source`, and symmetric.
/// Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> local_smoother(const AssembledLevel& source,
                                                          std::shared_ptr<Operator<T>> matrix,
                                                          const Equip<T>& equip);

}  // namespace terrace
