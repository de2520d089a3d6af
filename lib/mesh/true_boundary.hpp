// Cells that follow a caller's own geometry, which is given as a projection onto its surfaces.
#pragma once

#include "mesh/entities.hpp"

namespace terrace {

/// The numbers of the facet groups on which an edge or face lies, ascending; -1 stands for the rest
/// of the boundary.
struct Surfaces {
  std::array<int, 4> groups{};
  int count = 0;

  /// Keeps the lowest, if there are too many.
  void add(int group);
};

/// The surfaces of all edges and faces of a mesh.
class SurfaceMap {
 public:
  /// Collective.
  explicit SurfaceMap(const MeshData& mesh);
  [[nodiscard]] const Surfaces& at(int cell, ReferenceCell::Site site) const {
    return surfaces_[site.dimension - 1][entities_[site.dimension - 1].of(cell, site.entity)];
  }

 private:
  std::vector<Entities> entities_;
  std::vector<std::vector<Surfaces>> surfaces_;
};

/// A simplex whose edges and faces lie on the true surfaces throughout, however finely it is cut.
/// What its own map lacks there is blended into the cell, as in Lenoir, "Optimal isoparametric
/// finite elements and error estimates for domains involving curved boundaries". It can be sent as
/// plain bytes.
struct TrueSimplex {
  CellGeometry cell;
  std::array<Surfaces, 6> edges{};
  std::array<Surfaces, 4> faces{};

  [[nodiscard]] Point map(const Mesh::Projection& projection, const Point& reference_point) const;
};

/// Moves the second-order nodes of a curved mesh onto the surfaces of its projection. Throws
/// InputError, naming the place, where that folds a cell. Collective.
void project_boundary(MeshData& mesh);

/// Throws InputError if some rank has the place of a cell that the projection folds. Collective.
void refuse_folds(MPI_Comm comm, std::span<const Point> places);

}  // namespace terrace
