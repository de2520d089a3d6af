#pragma once

#include <vector>

#include "mesh/nearby_cells.hpp"

// How much of a target mesh a source mesh covers, and which source cell serves as the host of each
// target vertex. Every function is collective.
namespace terrace {

/// The measure of the target outside the source.
[[nodiscard]] double uncovered_measure(NearbyCells& cells, const MeshData& target);

/// Throws InputError if the meshes do not overlap, or, unless `any_overlap_will_do`, if they do so
/// little that they must be different parts or in different units.
void require_overlap(NearbyCells& cells, const MeshData& source, const MeshData& target,
                     bool any_overlap_will_do);

/// For each target vertex, a source cell that contains it, or else -1.
[[nodiscard]] std::vector<int> locate_vertices(NearbyCells& cells, const MeshData& target);

/// Gives a host to each vertex that has none (-1), since it lies outside the source. The host is
/// the nearest source cell that meets one of the vertex's cells, or else the nearest host of its
/// neighbours. Hosts thus spread through the target's cells alone, and never across a cavity or a
/// slit. Throws InputError if a connected part of the target meets no source cell.
void spread_hosts(NearbyCells& cells, const MeshData& target, std::vector<int>& hosts);

}  // namespace terrace
