// The shapes of Abaqus's element types, and the order of their nodes and faces.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "terrace/mesh.hpp"

namespace terrace {

/// What the name of an element type tells.
struct AbaqusType {
  /// Zero for masses, springs and connectors, which have no extent.
  int dimension = 0;
  /// The least number of nodes. Some types, and some writers, give more.
  int nodes = 0;

  /// The shape of such an element with so many nodes, if there is one.
  [[nodiscard]] std::optional<CellType> cell(std::size_t node_count) const;
};

[[nodiscard]] std::optional<AbaqusType> abaqus_type(std::string_view name);

/// For each of Gmsh's nodes of a surface or volume element, its index in Abaqus's order.
[[nodiscard]] std::vector<int> gmsh_order_of_abaqus(CellType cell, int nodes);

/// The index among the reference cell's facets of a face such as "S2" or "E1", if the cell has it.
[[nodiscard]] std::optional<int> abaqus_facet(CellType cell, std::string_view face);

}  // namespace terrace
