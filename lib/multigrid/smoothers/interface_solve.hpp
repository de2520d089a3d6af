// Where a jump of the viscosity cuts through quadratic elements, some velocities move only the soft
// part of a cell, but have the diagonal of the stiff part. No smoother damps them, and no coarse
// level holds them. They lie along the jump, so the rows there are few enough to factorise.
#pragma once

#include "multigrid/assembled_level.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {

/// Follows each pass of a saddle point's smoother with an exact solve for the rows along its jumps,
/// if there are any and that is affordable. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> with_interface_solve(
    std::unique_ptr<Smoother<T>> smoother, const SmootherInput<T>& input);

}  // namespace terrace
