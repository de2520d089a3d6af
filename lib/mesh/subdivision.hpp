#pragma once

#include <vector>

#include "mesh/mesh_data.hpp"

// The patterns of uniform refinement, one for each cell type.
namespace terrace {

/// How one reference cell is cut when every edge is halved.
struct Subdivision {
  struct Child {
    CellType type;
    /// Its vertices, as indices into the parent's ReferenceCell::second_order_sites.
    std::vector<int> sites;
    AffineMap placement;
  };
  std::vector<Child> children;
  /// For each facet of the parent, the children's facets that lie in it.
  std::vector<std::vector<CellFacet>> facet_children;
};

/// Tetrahedra follow Bey ("Tetrahedral grid refinement"), whose children fall into three shapes at
/// most, however often they are refined. `diagonal` says where the inner octahedron is cut: between
/// the midpoints of the edges 02 and 13 (0), 01 and 23 (1), or 03 and 12 (2).
[[nodiscard]] const Subdivision& subdivision(CellType type, int diagonal = 0);

/// The diagonal along which a cell is refined: the shortest, unless Bey's order dictates it.
[[nodiscard]] int refinement_diagonal(const MeshData& mesh, int cell);

/// A tetrahedron's vertices in an order that makes `diagonal` the diagonal 0.
[[nodiscard]] std::array<int, 4> bey_order(int diagonal);

}  // namespace terrace
