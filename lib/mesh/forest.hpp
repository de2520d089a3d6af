#pragma once

#include <array>
#include <compare>
#include <memory>
#include <span>
#include <vector>

#include "mesh/mesh_data.hpp"

// The refinement history of an adaptive mesh. Regular (red) refinement is closed by irregular
// (green) cells: Bank, Sherman and Weiser, "Some refinement algorithms and data structures for
// regular local mesh refinement", and Bey, "Tetrahedral grid refinement".
namespace terrace {

/// The red cells of an adaptive mesh: what is left when green cells give way to their parents.
/// Each of them, a leaf, descends from a cell of the root mesh by halving all edges `level` times.
struct Forest {
  /// A simplex's vertices, then the midpoints of its edges, as ReferenceCell::second_order_sites.
  static constexpr int max_sites = 10;

  struct Address {
    int rank;
    int index;

    auto operator<=>(const Address&) const = default;
  };
  struct Vertex {
    Point position;  ///< As if the root cells were straight.
    GlobalIndex number;
    /// The numbers of the ends of the edge that it halves; unused in generation zero.
    std::array<GlobalIndex, 2> parents;
    /// The level of the first leaves that had it as a corner.
    int generation;
  };
  struct Leaf {
    /// Indices into `vertices`; -1 for an edge that is not split.
    std::array<int, max_sites> sites;
    /// The corners in the reference coordinates of the root cell, which are exact.
    std::array<Point, 4> corners;
    Address root;
    /// The leaf that contained it before the last refinement.
    Address origin;
    int level;
    int diagonal;  ///< See subdivision().
  };

  Mesh root;
  /// These have the same indices as the vertices of the adaptive mesh.
  std::vector<Vertex> vertices;
  std::vector<Leaf> leaves;
  /// The mesh's cells of leaf i are first_cells[i] to first_cells[i + 1].
  std::vector<int> first_cells;

  [[nodiscard]] const ReferenceCell& reference() const {
    return reference_cell(root.data().types.front());
  }
  /// One bit for each edge of the leaf that is split.
  [[nodiscard]] unsigned split_edges(const Leaf& leaf) const;
  /// One of the leaf's sites, in the reference coordinates of the root cell.
  [[nodiscard]] Point in_root(const Leaf& leaf, int site) const;
  /// The cells that fill a leaf, each as sites of the leaf; empty if no green pattern fits.
  [[nodiscard]] const std::vector<std::vector<int>>& closure(const Leaf& leaf) const;
  /// The map from the reference cell of one of those cells to that of the root cell.
  [[nodiscard]] AffineMap placement(const Leaf& leaf, std::span<const int> sites) const;
};

/// The forest of a mesh that refine() made. Any other simplicial mesh becomes the root of a new
/// one.
[[nodiscard]] std::shared_ptr<const Forest> forest_of(const Mesh& mesh);

/// Evens out the cells if some rank has too many, and drops unused vertices. Leaves keep their
/// order across the ranks, so that each rank's stay close together. Collective.
void balance(Forest& forest);

/// The conforming mesh of a forest whose leaves all have a closure. Collective.
[[nodiscard]] Mesh close_forest(Forest forest);

}  // namespace terrace
