#pragma once

#include <vector>

#include "mesh/entities.hpp"
#include "mesh/patches.hpp"
#include "mesh/simplex.hpp"

namespace terrace {

/// The cells around a simplex f. On every rank they come in one order, which sweeps across them.
struct Patch {
  struct Member {
    int cell;
    CornerSet centre;  ///< Its corners that are vertices of f.
    CornerSet hubs;    ///< The same, counted among the vertices of f.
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
  /// Of the cell's map.
  [[nodiscard]] double determinant(int cell) const { return determinants_[cell]; }
  /// An index below entity_count(), across all dimensions.
  [[nodiscard]] int entity(int cell, CornerSet corners) const { return entities_[cell][corners]; }
  [[nodiscard]] int entity_count() const { return static_cast<int>(on_boundary_.size()); }
  [[nodiscard]] bool on_boundary(int entity) const { return on_boundary_[entity] != 0; }

  /// The cells that contain an entity of one of this rank's own cells.
  [[nodiscard]] Patch star(int cell, CornerSet corners) const;
  /// The cells that share a vertex with it.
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
