#pragma once

#include <compare>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mesh/cell_geometry.hpp"
#include "terrace/mesh.hpp"

// What a Mesh holds on one rank: cells, vertices, groups, and the link to the mesh that it refines.
namespace terrace {

/// A facet, as one of the cells beside it sees it.
struct CellFacet {
  int cell;
  int facet;

  auto operator<=>(const CellFacet&) const = default;
};

/// This rank's part of a group. Every rank has every group. An interior facet is listed from both
/// of its cells, but each of two joined sides lists only its own.
struct Group {
  int dimension = 0;
  int number = 0;
  std::string name;
  std::vector<int> cells;
  std::vector<CellFacet> facets;

  /// Its name, or else its number.
  [[nodiscard]] std::string label() const { return name.empty() ? std::to_string(number) : name; }
};

/// How the cells of a refined mesh lie in those of its parent, which are on the same rank.
struct Nesting {
  Mesh parent;
  std::vector<int> parent_cells;
  /// For each cell, an index into `placements`.
  std::vector<std::uint16_t> cell_placements;
  /// Maps from a child's reference cell into its parent's.
  std::vector<AffineMap> placements;
};

struct Forest;

/// The cells of one rank, without ghosts. Per-cell arrays have one stride for all cell types.
struct MeshData {
  MPI_Comm comm = MPI_COMM_NULL;
  int dimension = 0;
  /// The cell types on any rank.
  std::vector<CellType> types;
  /// Whether cells have second-order nodes; the same on all ranks.
  bool curved = false;
  /// Whether every tetrahedron is a child of Bey's rule, and has its vertices in that rule's order.
  bool bey_ordered = false;

  std::vector<Point> vertices;
  std::vector<GlobalIndex> vertex_numbers;
  /// One where another rank has the vertex too, or a periodic image of it.
  std::vector<char> vertex_shared;

  std::vector<CellType> cell_types;
  int vertex_stride = 0;
  std::vector<int> cell_vertices;
  /// If the mesh is curved, each cell has this many places in `second_order_nodes`, for the nodes
  /// that follow its vertices.
  int node_stride = 0;
  std::vector<Point> second_order_nodes;
  /// Each cell's index in the arrays that it came from; empty for a refined mesh.
  std::vector<int> input_cells;

  std::vector<CellFacet> boundary;
  std::vector<Group> groups;
  std::optional<Nesting> nesting;
  /// The refinement history; null unless the mesh was refined locally.
  std::shared_ptr<const Forest> forest;
  /// The independent translations that join the sides of a periodic mesh; the same on all ranks.
  /// The joined facets are not in `boundary`. periodic.hpp tells how their vertices are numbered.
  std::vector<Point> periods;
  /// The caller's geometry, onto which refinement moves the boundary; may be empty.
  Mesh::Projection projection;

  [[nodiscard]] bool periodic() const { return !periods.empty(); }
  [[nodiscard]] int cell_count() const { return static_cast<int>(cell_types.size()); }
  [[nodiscard]] const ReferenceCell& reference(int cell) const {
    return reference_cell(cell_types[cell]);
  }
  [[nodiscard]] std::span<const int> vertices_of(int cell) const {
    return std::span(cell_vertices)
        .subspan(static_cast<std::size_t>(cell) * vertex_stride, reference(cell).vertices.size());
  }
  [[nodiscard]] CellGeometry geometry(int cell) const;

  /// The measure of the cells of all ranks. Collective.
  [[nodiscard]] double global_measure() const;
  /// The box around the vertices of all ranks. Collective.
  [[nodiscard]] Box global_bounds() const;
  /// One more than the largest vertex number of any rank. Collective.
  [[nodiscard]] GlobalIndex vertex_number_end() const;

  /// The group of this dimension with this name, or else this number. Throws InputError, which
  /// lists the groups, if there is none.
  [[nodiscard]] const Group& group(int group_dimension, std::string_view label) const;

  /// Sets `types` and the strides; call it before add_cell.
  void set_types(std::vector<CellType> cell_types_on_any_rank);
  void add_cell(CellType type, std::span<const int> corners,
                std::span<const Point> further_nodes = {});
};

/// A mesh with the same communicator, cell types and kind of geometry, and nothing in it yet.
[[nodiscard]] MeshData empty_like(const MeshData& mesh);

/// A copy of the cells and their vertices, without the boundary, the groups or any parent.
[[nodiscard]] MeshData cells_alone(const MeshData& mesh);

/// What is wrong with one cell of the MeshArrays. A reader catches it to name the file's line. On a
/// single rank it arrives as thrown; across ranks, as a plain InputError.
class CellError : public InputError {
 public:
  CellError(int cell, const std::string& problem);
  [[nodiscard]] int cell() const { return cell_; }
  /// The message without the cell's index, such as "is flat: ...".
  [[nodiscard]] const char* problem() const { return problem_.what(); }

 private:
  int cell_;
  std::runtime_error problem_;  // a string that is copied without throwing
};

/// The two halves of Mesh::distribute, for readers. The first does not communicate: it checks the
/// arrays and builds the whole mesh, and may throw CellError. It adds to `notices`, if given, what
/// the user should know about the mesh. The second is collective, and reads `whole` on rank 0 only.
[[nodiscard]] MeshData whole_mesh(MeshArrays arrays, std::vector<std::string>* notices = nullptr);
[[nodiscard]] Mesh scatter_mesh(MPI_Comm comm, MeshData whole);

}  // namespace terrace
