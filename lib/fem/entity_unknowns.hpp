#pragma once

#include <map>
#include <span>
#include <vector>

#include "mesh/entities.hpp"

// Matching the unknowns that neighbouring cells share on an edge or a face.
namespace terrace {

/// The unknowns of a cell, sorted by the entities that they belong to. The cells around an entity
/// see it in different orientations, yet must list its unknowns in the same order: that of their
/// nodes' weights on the entity's vertices, taken by ascending global number.
class EntityUnknowns {
 public:
  EntityUnknowns(CellType cell, std::span<const ReferenceCell::Site> sites,
                 std::span<const Point> nodes);

  [[nodiscard]] int count(ReferenceCell::Site site) const {
    return static_cast<int>(unknowns_[site.dimension][site.entity].size());
  }

  /// The entity's unknowns in the shared order, given the global numbers of the cell's vertices.
  /// The same orientation always gives the same object.
  [[nodiscard]] const std::vector<int>& ordered(ReferenceCell::Site site,
                                                std::span<const GlobalIndex> vertex_numbers);

 private:
  const ReferenceCell* cell_;
  std::vector<Point> nodes_;
  std::array<std::vector<std::vector<int>>, 4> unknowns_;
  std::map<std::array<int, 6>, std::vector<int>> orders_;  // by site and order of vertices
};

/// Sets marks[entity] = value for the entities of one dimension in the closures of the facets.
void mark_closures(const MeshData& mesh, const Entities& entities, int dimension,
                   std::span<const CellFacet> facets, int value, std::vector<int>& marks);

}  // namespace terrace
