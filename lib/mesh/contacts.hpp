// Finds the places where a mesh has a boundary that its user does not see: where cells touch or
// overlap without sharing their facets. A solver takes such facets for walls.
#pragma once

#include <optional>
#include <string>

#include "mesh/mesh_data.hpp"

namespace terrace {

/// A message with one such place and the remedy, if there is any. The work follows the
/// size of the boundary, which stays distributed. Collective.
[[nodiscard]] std::optional<std::string> describe_unmatched_contact(const MeshData& mesh);

}  // namespace terrace
