#pragma once

#include <vector>

#include "mesh/entities.hpp"
#include "mesh/patches.hpp"
#include "mesh/simplex.hpp"

// The stars of the vertices, edges and faces of a simplicial mesh, on which the cochain projections
// solve their local problems.
namespace terrace {

/// The cells around a simplex f, the centre of the patch. They are sorted along a fixed direction
/// in space, which is the same on every rank and keeps the patch's matrices banded.
struct Patch {
  struct Member {
    int cell;
    CornerSet centre;  ///< Its corners that are vertices of f.
    CornerSet stars;   ///< The vertices of f in whose stars it lies, by their order in f.
  };
  std::vector<Member> members;

  [[nodiscard]] int size() const { return static_cast<int>(members.size()); }
};

/// The cells of Patches, each with its vertices in ascending order, and all their entities. Every
/// entity is then oriented alike by the cells around it.
class PatchComplex {
 public:
  explicit PatchComplex(const Patches& patches);

  [[nodiscard]] const MeshData& mesh() const { return mesh_; }
  /// The determinant of the Jacobian of the cell's map.
  [[nodiscard]] double determinant(int cell) const { return determinants_[cell]; }
  /// The number of the cell's entity with these corners. Entities of all dimensions are numbered
  /// together, below entity_count().
  [[nodiscard]] int entity(int cell, CornerSet corners) const { return entities_[cell][corners]; }
  [[nodiscard]] int entity_count() const { return static_cast<int>(on_boundary_.size()); }
  [[nodiscard]] bool on_boundary(int entity) const { return on_boundary_[entity] != 0; }

  /// The cells that contain an entity of one of this rank's own cells.
  [[nodiscard]] Patch star(int cell, CornerSet corners) const;
  /// The cells that share a vertex with such an entity.
  [[nodiscard]] Patch extended_star(int cell, CornerSet corners) const;

  /// Whether the patch fails to be contractible because it encloses a hole of the domain.
  [[nodiscard]] bool encloses_hole(const Patch& patch) const;

 private:
  const Patches& patches_;
  MeshData mesh_;
  std::vector<std::array<int, 16>> entities_;
  std::vector<char> on_boundary_;
  std::vector<double> determinants_;
  std::vector<double> sweep_;  // the place of each cell in a patch's order
  mutable std::vector<char> seen_;
};

}  // namespace terrace
