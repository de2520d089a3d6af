// Point location among the cells of one rank, and from a cell down to its descendants.
#pragma once

#include <vector>

#include "mesh/box_tree.hpp"
#include "mesh/mesh_data.hpp"

namespace terrace {

/// Follows a point from parent to child, through some generations of refinement.
class Descent {
 public:
  /// A cell, and a point in its reference coordinates.
  struct Place {
    int cell;
    Point point;
  };

  Descent(Mesh fine, int generations);

  [[nodiscard]] int generations() const { return static_cast<int>(steps_.size()); }
  /// The cell of the fine mesh that a place in the coarse one lies deepest in.
  [[nodiscard]] Place operator()(Place place) const;

 private:
  struct Step {
    const MeshData* mesh;
    std::vector<AffineMap> from_parent;  // the inverses of Nesting::placements
  };

  Mesh fine_;
  std::vector<Step> steps_;  // coarsest first
};

/// The boxes of this rank's cells, grown by `margin` times their diagonals.
[[nodiscard]] BoxTree cell_tree(const MeshData& mesh, double margin = 0);

}  // namespace terrace
