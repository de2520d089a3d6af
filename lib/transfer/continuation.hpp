#pragma once

#include <vector>

#include "mesh/nearby_cells.hpp"

// Extrapolation of a source function to the parts of a target mesh that the source does not cover.
namespace terrace {

/// The value of a source function at a point, as a combination of its values within one cell.
struct Probe {
  struct Term {
    Point point;  ///< In the reference cell.
    double weight;
  };
  /// Negative where the source counts as zero.
  int cell = -1;
  std::array<Term, 2> storage{{{{}, 1}}};
  std::size_t count = 1;

  [[nodiscard]] std::span<const Term> terms() const { return {storage.data(), count}; }
};

/// Evaluates a source anywhere in a target mesh. Outside the source mesh it continues the values
/// along the ray from the centre of a nearby cell: linearly at first, and far away as a constant.
class Continuation {
 public:
  /// Collective.
  Continuation(NearbyCells& cells, const MeshData& target, bool by_zero);

  /// The source's value at a point of a target cell. Where the source jumps, it is the limit from
  /// inside that cell.
  [[nodiscard]] Probe at(int cell, const CellGeometry& geometry, const Point& point);
  /// The source's value at a target vertex, which serves all of its cells. Empty if the vertex has
  /// no host, and at() must decide.
  [[nodiscard]] std::optional<Probe> at_vertex(int vertex) const;

 private:
  [[nodiscard]] Probe from(int source, const Point& point) const;
  void list_hosts(int cell, const CellGeometry& geometry);

  NearbyCells& cells_;
  const MeshData& target_;
  bool by_zero_;
  std::vector<int> vertex_hosts_;
  int listed_cell_ = -1;
  std::vector<int> cell_hosts_;  // of the listed cell
};

}  // namespace terrace
