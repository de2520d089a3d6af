// The coarse ("macro") mesh whose cells carry the lattices, sorted into batches for vector lanes.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "mesh/entities.hpp"

namespace terrace {

/// Cells in a batch: the most lanes that a vector has. Narrower vectors take several passes.
constexpr int batch_width = 16;

/// A part of a mesh, whose cells have one type, in batches that one index pattern serves.
///
/// The cells around an edge or face must agree on its orientation. They take it from the heights
/// of its vertices in a fixed, skew direction, and each cell is turned, as far as its symmetries
/// allow, to make those ascend. All triangles and all parallelepipeds then look alike; tetrahedra,
/// which must keep their diagonal, fall into three classes. A batch holds cells of one class.
class MacroMesh {
 public:
  using VertexOrder = std::array<int, max_cell_vertices>;

  struct Batch {
    int size = 0;
    /// An index into orientations().
    int orientation = 0;
    /// Unused lanes repeat the last cell.
    std::array<int, batch_width> cells{};
  };

  /// A whole mesh of one type. Cells of different `kinds`, if given, never share a batch.
  /// Collective.
  explicit MacroMesh(Mesh mesh, std::span<const int> kinds = {});

  /// Divides a mesh into parts by the types of its cells, and by their `families`, which are small
  /// numbers. A part may be empty on some ranks. Collective.
  [[nodiscard]] static std::vector<std::shared_ptr<const MacroMesh>> divide(
      const Mesh& mesh, std::span<const int> families, std::span<const int> kinds);

  /// Only the cells for which `keep` is nonzero, in batches of their own.
  MacroMesh(const MacroMesh& whole, std::span<const char> keep);

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  [[nodiscard]] const ReferenceCell& reference() const { return *reference_; }
  [[nodiscard]] std::span<const Batch> batches() const { return batches_; }
  [[nodiscard]] int batch_count() const { return static_cast<int>(batches_.size()); }
  [[nodiscard]] int cell_count() const { return cell_count_; }
  struct Lane {
    int batch = -1;
    int lane = 0;
  };
  /// Where each cell of the mesh is. The batch is negative for those that are in none.
  [[nodiscard]] std::vector<Lane> lanes() const;
  /// The batches that touch other ranks' unknowns lie in the middle, between these two indices, so
  /// that the messages before and after them overlap with the work on the rest.
  [[nodiscard]] std::array<int, 2> exchanging_batches() const { return exchanging_; }
  /// For each class, numbers for a turned cell's vertices that are ordered as their heights are.
  [[nodiscard]] std::span<const std::vector<GlobalIndex>> orientations() const {
    return orientations_;
  }

  /// Vertex i of the turned cell is vertex vertex_order(cell)[i] of the mesh's cell.
  [[nodiscard]] const VertexOrder& vertex_order(int cell) const {
    return turns_[turn_of_[cell]].order;
  }
  /// The geometry of a cell, with its vertices in the turned order.
  [[nodiscard]] CellGeometry geometry(int cell) const;
  /// The index in the mesh's cell of an entity of the turned cell.
  [[nodiscard]] int mesh_entity(int cell, ReferenceCell::Site site) const {
    return turns_[turn_of_[cell]].entities[site.dimension][site.entity];
  }
  [[nodiscard]] const Entities& entities(int dimension) const { return (*entities_)[dimension]; }
  /// The index among entities(site.dimension) of an entity of the turned cell.
  [[nodiscard]] int entity(int cell, ReferenceCell::Site site) const {
    return entities(site.dimension).of(cell, mesh_entity(cell, site));
  }

 private:
  /// A symmetry of the reference cell.
  struct Turn {
    VertexOrder order;
    std::array<std::vector<int>, 4> entities;
    std::vector<int> nodes;
  };

  /// Has no cells yet.
  MacroMesh(Mesh mesh, std::shared_ptr<const std::vector<Entities>> entities)
      : mesh_(std::move(mesh)), entities_(std::move(entities)) {}
  void take_cells(CellType type, std::span<const char> keep, std::span<const int> kinds);
  void list_turns();
  [[nodiscard]] std::vector<int> turn_cells(std::span<const char> keep);
  void form_batches(std::span<const int> classes, std::span<const int> kinds);
  void centre_exchanging_batches();

  Mesh mesh_;
  const ReferenceCell* reference_ = nullptr;
  std::shared_ptr<const std::vector<Entities>> entities_;
  std::vector<Turn> turns_;
  std::vector<std::uint8_t> turn_of_;
  std::vector<std::vector<GlobalIndex>> orientations_;
  std::vector<Batch> batches_;
  int cell_count_ = 0;
  std::array<int, 2> exchanging_{};
};

}  // namespace terrace
