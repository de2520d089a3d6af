#pragma once

#include <span>
#include <vector>

#include "mesh/mesh_data.hpp"

// Partitioning a mesh, and moving its cells between ranks. METIS is Karypis and Kumar, "A fast and
// high quality multilevel scheme for partitioning irregular graphs".
namespace terrace {

/// For each cell of a mesh on one rank, its part: METIS balances the cells and cuts few facets.
[[nodiscard]] std::vector<int> partition_cells(const MeshData& whole, int parts);

/// The same mesh, with each cell moved to the given rank. It forgets its parent. Collective.
[[nodiscard]] MeshData migrate(const MeshData& mesh, std::span<const int> destinations);

/// Refinement leaves children on their parent's rank, so a mesh of few cells may leave the ranks
/// unevenly loaded. If so, this refines it until it divides evenly, and redistributes it, which
/// forgets the coarser meshes. It subtracts the refinements that it made from `refinements`, and
/// leaves at least one. Collective.
[[nodiscard]] Mesh balanced_for_refinement(Mesh mesh, int& refinements);

}  // namespace terrace
