#pragma once

#include <vector>

#include "mesh/entity_rule.hpp"
#include "mesh/nearby_cells.hpp"

// The exact intersection of one cell with the cells of another mesh, which gives quadrature rules
// for transfers between unrelated meshes.
namespace terrace {

/// A segment, triangle or tetrahedron; the caller knows which.
struct Simplex {
  std::array<Point, 4> vertices;
  double measure;
};

/// The parts into which the cells of another mesh cut one cell, or one of its facets or edges.
/// A facet or edge that lies between two of those cells goes to the one on the cell's own side.
class Intersection {
 public:
  struct Part {
    int source;
    std::size_t first, count;  // of its simplices
  };

  explicit Intersection(const NearbyCells& cells) : cells_(cells) {}

  /// Returns false, with no parts, if a cell is curved or has a warped face.
  [[nodiscard]] bool compute(const CellGeometry& cell, Site site);
  [[nodiscard]] std::span<const Part> parts() const { return parts_; }
  /// The simplices that fill a part. Their vertices are relative to the cell's first vertex, which
  /// keeps their digits far from the origin.
  [[nodiscard]] std::span<const Simplex> simplices(const Part& part) const {
    return std::span(simplices_).subspan(part.first, part.count);
  }
  /// The fraction of the entity that lies in no part; zero if that is only rounding.
  [[nodiscard]] double uncovered() const { return uncovered_; }

  /// Whether the other mesh's boundary may pass through the cell. It is far cheaper than compute().
  [[nodiscard]] bool may_cross_boundary(const CellGeometry& cell);

  /// After compute() has returned false: into how many parts a composite rule should cut each edge.
  [[nodiscard]] int suitable_subdivisions(const CellGeometry& cell) const;

 private:
  const NearbyCells& cells_;
  std::vector<int> candidates_;
  std::vector<Part> parts_;
  std::vector<Simplex> simplices_;
  double uncovered_ = 0;
};

/// Whether two cells, taken as straight, share more than their boundaries.
[[nodiscard]] bool interiors_meet(const CellGeometry& a, const CellGeometry& b);

}  // namespace terrace
