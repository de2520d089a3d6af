#pragma once

#include <array>
#include <span>

#include "mesh/point.hpp"
#include "mesh/reference_cell.hpp"

// The isoparametric map from a reference cell onto one cell.
namespace terrace {

class LagrangeBasis;

constexpr int max_cell_nodes = 27;

/// One cell, apart from any mesh: the map from its reference cell, and its vertices' global
/// numbers, which orient what it shares with its neighbours. It can be sent as plain bytes.
class CellGeometry {
 public:
  CellGeometry() = default;
  /// `nodes` are the vertices, or the images of all of ReferenceCell::second_order_sites.
  CellGeometry(CellType type, std::span<const Point> nodes,
               std::span<const GlobalIndex> vertex_numbers = {}, int index = -1);

  [[nodiscard]] CellType type() const { return type_; }
  [[nodiscard]] const ReferenceCell& reference() const { return reference_cell(type_); }
  [[nodiscard]] std::span<const Point> nodes() const { return {nodes_.data(), node_count_}; }
  [[nodiscard]] const Point& vertex(int i) const { return nodes_[i]; }
  [[nodiscard]] GlobalIndex vertex_number(int i) const { return vertex_numbers_[i]; }
  /// The cell's index in the MeshData that it came from, or -1.
  [[nodiscard]] int index() const { return index_; }
  /// Whether the other has the same nodes and vertex numbers, in the same order.
  [[nodiscard]] bool coincides_with(const CellGeometry& other) const {
    return vertex_numbers_ == other.vertex_numbers_ && std::ranges::equal(nodes(), other.nodes());
  }
  /// Whether the map is affine up to round-off.
  [[nodiscard]] bool affine() const { return affine_; }

  /// The basis of the map, which is the sum of each of these functions times its node.
  [[nodiscard]] const LagrangeBasis& shape_functions() const;
  [[nodiscard]] Point map(const Point& reference_point) const;
  [[nodiscard]] Jacobian jacobian(const Point& reference_point) const;
  /// The mean of the vertices.
  [[nodiscard]] Point centre() const;
  /// The largest distance between two vertices.
  [[nodiscard]] double diameter() const;
  /// The least distance from a facet to what lies opposite, as the map has it at the centre.
  [[nodiscard]] double least_height() const;
  /// The aspect ratio: its length over its thickness.
  [[nodiscard]] double stretch() const { return diameter() / least_height(); }
  [[nodiscard]] double measure() const;

 private:
  CellType type_;
  bool affine_;
  int index_;
  std::size_t node_count_;
  Jacobian corner_jacobian_;  // of the affine map through the vertices on the axes
  std::array<GlobalIndex, max_cell_vertices> vertex_numbers_;
  std::array<Point, max_cell_nodes> nodes_;
};

/// The affine map that takes the reference cell's origin and the vertices on its axes to their
/// images among `vertices`.
[[nodiscard]] AffineMap corner_map(CellType type, std::span<const Point> vertices);

/// The map from the reference cell of an entity's type onto that entity of a reference cell.
[[nodiscard]] AffineMap entity_map(const ReferenceCell& cell, const SubEntity& entity);

}  // namespace terrace
