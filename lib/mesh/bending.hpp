// Moving the second-order nodes of cells, and seeing whether that folds them.
#pragma once

#include <functional>
#include <optional>

#include "mesh/mesh_data.hpp"

namespace terrace {

/// Gives a straight mesh second-order nodes that leave its shape as it is. Throws InputError if it
/// has pyramids.
void add_second_order_nodes(MeshData& mesh);

/// Where the node of an edge or face goes, given where it is.
using NodeMove = std::function<Point(ReferenceCell::Site site, const Point& node)>;

/// A second-order cell with its nodes moved. The centre of a quadrilateral or a hexahedron first
/// follows those round it by transfinite interpolation: Gordon and Hall, "Construction of
/// curvilinear co-ordinate systems and applications to mesh generation".
[[nodiscard]] CellGeometry bent(const CellGeometry& cell, const NodeMove& move);

/// Stores a cell's second-order nodes in the mesh.
void set_second_order_nodes(MeshData& mesh, int cell, const CellGeometry& geometry);

/// The least ratio of two cells' Jacobian determinants, over a lattice of points that reaches close
/// to the corners. It is zero or less if bending has folded the cell.
[[nodiscard]] double least_volume_ratio(const CellGeometry& after, const CellGeometry& before);

/// The least of the places that the ranks found, so that the partition does not matter. Collective.
[[nodiscard]] std::optional<Point> least_place(MPI_Comm comm, std::span<const Point> places);

}  // namespace terrace
