#pragma once

#include <memory>
#include <string>
#include <vector>

#include "terrace/base.hpp"

namespace terrace {

/// Cells list their vertices in the order of Gmsh and VTK, in either orientation.
enum class CellType : std::uint8_t {
  point,
  interval,
  triangle,
  quadrilateral,
  tetrahedron,
  hexahedron,
  prism,
  pyramid
};

/// Throws InputError, with the names that exist, if no cell type has this name.
[[nodiscard]] TERRACE_API CellType cell_type(std::string_view name);

/// A mesh, or one rank's part of it, as plain arrays. Indices count from zero.
struct MeshArrays {
  struct CellGroup {
    int number = 0;
    std::string name;
    std::vector<int> cells;
  };
  struct FacetGroup {
    int number = 0;
    std::string name;
    std::vector<std::array<int, 4>> facets;  ///< Vertices in any order, padded with -1.
  };

  std::vector<Point> vertices;
  std::vector<CellType> cell_types;
  std::vector<int> cell_vertices;  ///< Cell after cell.
  std::vector<CellGroup> cell_groups;
  std::vector<FacetGroup> facet_groups;
  /// Empty for straight cells. Otherwise, cell after cell, the images of the midpoints of its
  /// edges, then of its quadrilateral faces, then of a hexahedron's centre, in Gmsh's order.
  std::vector<Point> second_order_nodes;
  /// For Mesh::from_parts: a number for each vertex, the same on every rank that has the vertex.
  std::vector<GlobalIndex> vertex_numbers;
};

/// A group of cells or facets. It is addressed by its name or by its number.
struct GroupSummary {
  int dimension = 0;
  int number = 0;
  std::string name;
  GlobalIndex size = 0;
};

struct MeshSummary {
  int dimension = 0;
  GlobalIndex cells = 0;
  GlobalIndex vertices = 0;
  GlobalIndex boundary_facets = 0;
  double measure = 0;
  std::vector<GroupSummary> groups;
};

struct MeshData;

/// An immutable conforming mesh whose cells are spread over the ranks of a communicator; a rank
/// may have none. Copies are cheap and share their data. All that makes a mesh is collective.
class TERRACE_API Mesh {
 public:
  /// Partitions the mesh that rank 0 holds, with METIS; the arrays of other ranks are ignored.
  /// Vertices that no cell uses are dropped, and the rest are numbered in their order.
  [[nodiscard]] static Mesh distribute(MPI_Comm comm, MeshArrays arrays);
  /// Keeps the caller's partition, and its order of cells and of their vertices. Every rank lists
  /// the same groups in the same order. Without vertex numbers, ranks share no vertex.
  [[nodiscard]] static Mesh from_parts(MPI_Comm comm, const MeshArrays& arrays);
  /// The unit interval, square or cube, with `cells` cells a side. Its facet groups are `left`,
  /// `right` (x), `bottom`, `top` (the last axis), and in 3D `front`, `back` (y).
  [[nodiscard]] static Mesh box(MPI_Comm comm, CellType type, int cells);

  /// Halves every edge, `times` times. The result remembers the meshes that it came from, and
  /// multigrid uses them. Throws InputError if it would not fit in memory.
  [[nodiscard]] Mesh refined(int times = 1) const;

  /// The same cells, with the facet groups `first` and `second` joined by the translation between
  /// them. Spaces on it and on its refinements are periodic. Throws InputError if the groups'
  /// facets do not match.
  [[nodiscard]] Mesh joined(const std::string& first, const std::string& second) const;

  /// Moves a point near the facet group with this number, or near the rest of the boundary for -1,
  /// to the true surface.
  using Projection = std::function<Point(const Point& point, int group)>;
  /// The same cells, curved to the caller's geometry, which all refinements follow too. This and
  /// they throw InputError, naming the place, where a cell would fold.
  [[nodiscard]] Mesh with_boundary(Projection projection) const;
  /// The same cells, curved to a smooth surface through the boundary's vertices, as far as none
  /// folds. Edges at which facets turn by more than `degrees`, and borders of groups, stay sharp.
  [[nodiscard]] Mesh with_smooth_boundary(double degrees = 40) const;

  [[nodiscard]] MPI_Comm comm() const;
  [[nodiscard]] int dimension() const;
  /// The number of cells on this rank.
  [[nodiscard]] int local_cells() const;
  /// This rank's part, with its cells in the order that spaces and marks refer to. Mesh::from_parts
  /// makes the same mesh of it.
  [[nodiscard]] MeshArrays local_arrays() const;
  /// Collective.
  [[nodiscard]] MeshSummary summary() const;

  /// For the library's own use.
  explicit Mesh(std::shared_ptr<const MeshData> data) : data_(std::move(data)) {}
  [[nodiscard]] const MeshData& data() const { return *data_; }

 private:
  std::shared_ptr<const MeshData> data_;
};

}  // namespace terrace
