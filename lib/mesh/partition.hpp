#pragma once

#include <span>
#include <vector>

#include "mesh/mesh_data.hpp"

namespace terrace {

/// For each cell of a mesh on one rank, its part: METIS balances the cells and cuts few facets.
[[nodiscard]] std::vector<int> partition_cells(const MeshData& whole, int parts);

/// The same mesh, with each cell moved to the given rank. It forgets its parent. Collective.
[[nodiscard]] MeshData migrate(const MeshData& mesh, std::span<const int> destinations);

/// Children stay with their parents, so a few coarse cells may not divide evenly among the ranks.
/// If so, this refines the mesh until they do and deals them out anew, forgetting the coarser
/// meshes; it takes what it used from `refinements`, and leaves at least one. Collective.
[[nodiscard]] Mesh balanced_for_refinement(Mesh mesh, int& refinements);

}  // namespace terrace
