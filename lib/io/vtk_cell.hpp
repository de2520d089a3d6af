#pragma once

#include <optional>
#include <vector>

#include "core/dense.hpp"
#include "terrace/mesh.hpp"

// VTK's cell types, and the order of their nodes.
namespace terrace {

/// One of VTK's cell types with a number of nodes.
struct VtkCell {
  int code = 0;
  CellType type = CellType::point;
  int degree = 1;
  /// Where the nodes lie in the reference cell, in VTK's order.
  std::vector<Point> nodes;

  /// The node at a reference point, or -1.
  [[nodiscard]] int node_at(const Point& point) const;
  /// The nodes at the first of ReferenceCell::second_order_sites, as far as the cell has them.
  [[nodiscard]] std::vector<int> gmsh_order() const;
  /// The matrix from values at the nodes to values at some reference points.
  [[nodiscard]] DenseMatrix interpolation(std::span<const Point> points) const;
};

/// VTK 9 exchanged two edges of its Lagrange hexahedron. XML files before version 2.1 keep the old
/// order, and meshio opens no others.
enum class HexahedronEdges : std::uint8_t { before_vtk9, since_vtk9 };

/// The cell with all the equispaced nodes of a degree, as write_vtu stores it.
[[nodiscard]] VtkCell vtk_cell(CellType type, int degree);

/// For each of Gmsh's nodes of a cell of first or second order, its index in VTK's order.
[[nodiscard]] std::vector<int> gmsh_order_of_vtk(CellType type, int nodes);

/// Empty unless the type is one that is read, and can have this many nodes. Of a pyramid's,
/// only the vertices are kept, and nodes inside a quadratic triangle or tetrahedron are left out.
[[nodiscard]] std::optional<VtkCell> vtk_cell(int code, std::size_t nodes, HexahedronEdges edges);

}  // namespace terrace
