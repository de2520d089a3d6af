#pragma once

#include "mesh/entities.hpp"

// Checks of a caller's mesh. None communicates; each throws InputError or CellError.
namespace terrace {

/// Sizes, index ranges and finite coordinates.
void validate_arrays(const MeshArrays& arrays);

/// Refuses flat cells, and cells that are folded onto themselves. Returns which cells are mirror
/// images of their reference cell.
[[nodiscard]] std::vector<bool> validate_shapes(const MeshData& mesh);

/// Refuses a facet with more than two cells, given their number on all ranks, and two cells
/// on the same side of a facet.
void validate_facets(const MeshData& mesh, const Entities& facets,
                     std::span<const int> cells_of_facets, const std::vector<bool>& mirrored);

}  // namespace terrace
