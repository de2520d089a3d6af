#pragma once

#include <vector>

#include "mesh/four.hpp"
#include "mesh/nearby_cells.hpp"
#include "transfer/moments.hpp"

// The fast path of transfers between linear elements on unrelated meshes. It finds the cells that
// meet by an advancing front, much as Gander and Japhet, "Algorithm 932: PANG: Software for
// nonmatching grid projections in 2D and 3D with linear complexity".
namespace terrace {

/// The mixed mass matrix of linear elements on two simplicial meshes. Products of linear functions
/// need no quadrature: they follow from the second moments of each intersection.
class LinearMoments {
 public:
  using Block = std::array<Four, 4>;

  /// The labels of the cells are the unknowns at their vertices.
  explicit LinearMoments(NearbyCells& cells);

  /// Adds the integrals of the source's hats against the cell's barycentric coordinates. Returns
  /// the cell's own mass matrix over the part that the source leaves uncovered.
  Block add(const CellGeometry& cell, Moments& moments);
  /// The measure of the region over which a mass matrix was integrated: the sum of its entries.
  [[nodiscard]] static double measure_of(const Block& mass);

 private:
  /// A cell's barycentric coordinates. Those beyond its dimension are one everywhere.
  struct BarycentricMap {
    BarycentricMap(const AffineMap& map, int dimension);
    /// The coordinates of each point.
    template <int size>
    [[nodiscard]] Block at(const std::array<Point, 4>& points) const;

    Point origin;
    Four offsets;
    std::array<Four, 3> slopes;  // along each axis
  };

  /// The target cell at hand.
  struct Target {
    std::array<Point, 4> corners;
    BarycentricMap map;
    double measure;
    Block uncovered;
  };

  template <int size>
  Block add(const CellGeometry& cell, Moments& moments);
  template <int size>
  void add_queued(Target& target, Moments& moments);
  template <int size>
  void add_piece(int source, const Block& hats, const Block& mass, Target& target,
                 Moments& moments);
  [[nodiscard]] int locate(const Point& point);
  void enqueue(int source, bool wanted);

  NearbyCells& cells_;
  std::vector<BarycentricMap> maps_;
  /// For each source cell, its neighbour opposite each vertex, or the cell itself where it has
  /// none.
  std::vector<std::array<int, 4>> neighbours_;
  /// The source cells to try for the current target cell. A cell that has been queued for it has
  /// `turn_` as its mark.
  std::vector<int> queue_;
  std::size_t queued_ = 0;
  std::vector<int> marks_;
  int turn_ = 0;
  int start_ = -1;  // of the last walk
  std::vector<int> found_;
};

}  // namespace terrace
