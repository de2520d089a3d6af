// Changes of a mesh that its uniform refinements must share.
#pragma once

#include <functional>

#include "mesh/mesh_data.hpp"

namespace terrace {

/// Changes a copy of the mesh from which this one was refined uniformly, or else of itself, and
/// refines that as often, so that multigrid keeps its levels. A history of local refinement is
/// forgotten. Collective.
[[nodiscard]] Mesh changed_at_root(const Mesh& mesh, const std::function<void(MeshData&)>& change);

}  // namespace terrace
