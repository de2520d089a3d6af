// The step from discontinuous Lagrange elements to the continuous ones on the same mesh. A penalty
// makes the jumps so stiff that no smoother reaches a continuous error, however rough; this level
// holds them all. See Dobrev, Lazarov, Vassilevski and Zikatanov, "Two-level preconditioning of
// discontinuous Galerkin approximations of second-order elliptic equations".
#pragma once

#include "multigrid/coarsening/source.hpp"

namespace terrace {

/// Merges the rows of one component that lie at one point and are coupled. Nothing unless a penalty
/// ties most rows to such twins. Collective.
[[nodiscard]] std::optional<Step> continuous_step(FieldLevel& field);

}  // namespace terrace
