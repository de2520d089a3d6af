// The vertices of a cell's facet, and the way in which they run round it.
#pragma once

#include "mesh/mesh_data.hpp"

namespace terrace {

/// A facet's vertices, in order round it.
struct FacetCorners {
  FacetCorners(const MeshData& mesh, CellFacet facet) {
    for (const int corner : mesh.reference(facet.cell).facets()[facet.facet].vertices) {
      vertices[count++] = mesh.vertices_of(facet.cell)[corner];
    }
  }
  [[nodiscard]] std::span<const int> all() const { return std::span(vertices).first(count); }

  std::array<int, 4> vertices{};
  int count = 0;
};

/// Whether a facet's vertices run anticlockwise round its cell in 2D, or seen from outside in 3D.
/// The reference cells list them so, and a mirrored cell turns them round.
[[nodiscard]] inline bool runs_anticlockwise(const MeshData& mesh, CellFacet facet) {
  const CellGeometry cell = mesh.geometry(facet.cell);
  return cell.jacobian(cell.reference().centre()).determinant() > 0;
}

}  // namespace terrace
