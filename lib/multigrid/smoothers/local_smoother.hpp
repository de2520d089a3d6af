// Local smoothing on an adaptive mesh: Brandt, "Multi-level adaptive solutions to boundary-value
// problems".
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {

/// Smooths each generation of an adaptive mesh in turn with the plan's smoother, on the way down
/// before the coarse correction and on the way up after it. Each generation has a Galerkin matrix,
/// of which only the rows at its own vertices and their neighbours are formed. They are no levels
/// of the cycle, whose vectors would each have all unknowns; so the cost stays in proportion to
/// those, however many generations there are. The matrix must be symmetric. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> local_smoother(const SmootherInput<T>& input);

}  // namespace terrace
