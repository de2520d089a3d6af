// What an Abaqus file holds, once its parts are placed and its labels resolved.
#pragma once

#include "io/stored_mesh.hpp"

namespace terrace {

struct AbaqusElement {
  CellType type;
  /// Its index among the stored elements of its dimension.
  int index;
  /// Where its nodes start in StoredMesh::Elements::nodes.
  std::size_t first_node;
};

/// A set of nodes or of elements, or a surface.
struct AbaqusSet {
  enum Kind : std::uint8_t { of_elements, surface, of_nodes };
  /// For a surface's member: the element itself, or its faces that no other member has.
  static constexpr int whole = -1;

  Kind kind;
  std::string instance;  ///< Empty outside the instances.
  std::string name;
  /// Indices of elements or of nodes.
  std::vector<int> members;
  /// For each member of a surface, a facet of its reference cell, or `whole`.
  std::vector<int> facets;
  /// Whether it only serves to define a surface.
  bool is_auxiliary = false;
};

/// Makes cell and facet groups of the sets, and gives notice of those that make none.
void add_abaqus_groups(std::span<const AbaqusElement> elements, std::span<const AbaqusSet> sets,
                       StoredMesh& mesh);

}  // namespace terrace
