// Passage between the unknowns of a system and a caller's own nodes.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "forms/discrete_system.hpp"

namespace terrace {

/// The map for the components of the system's field. It finds the nodes once, and then applies
/// sparse matrices. Throws InputError for a node outside the mesh. Collective.
[[nodiscard]] NodeMap make_node_map(std::shared_ptr<const DiscreteSystem> system,
                                    std::span<const Point> nodes);

}  // namespace terrace
