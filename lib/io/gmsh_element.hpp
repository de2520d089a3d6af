// Gmsh's element types, and the second-order shape of those of higher order.
#pragma once

#include <cstdint>

#include "core/dense.hpp"
#include "terrace/mesh.hpp"

namespace terrace {

struct GmshElementType {
  int code;
  CellType cell;
  int order;
  /// An incomplete element has nodes on its edges alone.
  bool is_complete;
  int nodes;
};

/// Null unless the code is that of a Lagrange element of order one or more.
[[nodiscard]] const GmshElementType* find_gmsh_element(std::int64_t code);

/// The matrix from an element's nodes to its points at ReferenceCell::second_order_sites, after the
/// vertices. It has no rows for the faces and the centre of an incomplete element.
[[nodiscard]] DenseMatrix second_order_weights(const GmshElementType& type);

}  // namespace terrace
