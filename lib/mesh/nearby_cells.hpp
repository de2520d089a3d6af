#pragma once

#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/mesh_data.hpp"

// Parallel search between two meshes that are partitioned differently.
namespace terrace {

/// Copies of the cells of a source mesh that may meet this rank's part of a target mesh, however
/// the two are partitioned, in a tree. Each cell brings a few labels, such as its unknowns.
class NearbyCells {
 public:
  /// `labels` holds `stride` for each of this rank's source cells. The target's cells may later
  /// move by `margin` times their diameters. Collective.
  NearbyCells(const MeshData& source, const MeshData& target, std::span<const PetscInt> labels = {},
              int stride = 0, double margin = 0);

  /// Only the cells themselves: they need not share vertices, and have no groups.
  [[nodiscard]] const MeshData& mesh() const { return cells_; }
  [[nodiscard]] std::span<const PetscInt> labels(int cell) const {
    return std::span(labels_).subspan(static_cast<std::size_t>(cell) * stride_, stride_);
  }
  /// A bit for each of the cell's facets that lies on the source's boundary.
  [[nodiscard]] unsigned boundary_facets(int cell) const { return boundary_facets_[cell]; }

  /// The number of cells in the search tree, which come first. Those from fetch() follow, and may
  /// repeat them.
  [[nodiscard]] int findable_count() const { return findable_count_; }
  /// The cells whose boxes touch this one.
  void find(const Box& box, std::vector<int>& found) const { tree_.find(box, found); }
  /// A cell that contains the point, or -1. Fastest if each point lies near the one before.
  [[nodiscard]] int locate(const Point& point);
  /// The factor by which the cell must grow to contain the point.
  [[nodiscard]] double gauge(int cell, const Point& point) const;

  /// Copies cells, given by their indices on other ranks, and returns their indices here. They stay
  /// out of the tree. Collective.
  [[nodiscard]] ByRank<int> fetch(ByRank<int> wanted);

 private:
  ByRank<int> send(const ByRank<int>& cells);

  MeshData cells_;
  bool simplicial_;
  int stride_;
  std::vector<PetscInt> labels_;
  std::vector<std::uint8_t> boundary_facets_;
  BoxTree tree_;
  std::vector<Hull> hulls_;  // empty if the cells are straight simplices
  int findable_count_ = 0;
  int last_found_ = -1;
};

/// Whether all cells, on all ranks, are straight simplices.
[[nodiscard]] bool is_simplicial(const MeshData& mesh);

/// The map of a cell of a simplicial mesh, for loops in which a CellGeometry would cost too much.
[[nodiscard]] inline AffineMap simplex_map(const MeshData& mesh, int cell) {
  const int* corners = &mesh.cell_vertices[static_cast<std::size_t>(cell) * mesh.vertex_stride];
  AffineMap map{mesh.vertices[corners[0]], {}};
  for (int d = 0; d < mesh.dimension; ++d) {
    map.jacobian.columns[d] = mesh.vertices[corners[d + 1]] - map.origin;
  }
  return map;
}

[[nodiscard]] Box bounding_box(const MeshData& mesh, int cell);

}  // namespace terrace
