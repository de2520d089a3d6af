// The unknowns of one macro cell: the table that lets a refined mesh do without indices. See Bergen
// and Huelsemann, "Hierarchical Hybrid Grids: Data Structures and Core Algorithms for Multigrid".
#pragma once

#include <span>
#include <vector>

#include "fem/space_data.hpp"

namespace terrace {

/// The unknowns of an element on a reference cell that was refined some times. Every cell of a
/// coarse ("macro") mesh carries this same lattice, so one table serves them all.
///
/// In the kernels' scratch space the unknowns lie in slots of a padded cubic grid, so that the
/// distance from one to its neighbours is the same throughout the lattice.
class Lattice {
 public:
  /// The cells of the refined reference cell ("micro" cells) that are translates of each other.
  struct Shape {
    /// That of the macro cell; but the children of a pyramid are tetrahedra too.
    CellType type;
    /// From a micro cell's reference cell into the macro cell's.
    Jacobian jacobian;
    /// The cells of the lattice's mesh, and their first vertices.
    std::vector<int> cells;
    std::vector<Point> origins;
    /// The lattice's unknowns in each of the micro cells in turn.
    std::vector<int> unknowns;
  };

  /// `micro_mesh` is reference_mesh(type), refined `depth` times.
  Lattice(const Mesh& micro_mesh, int depth, const Element& element);

  /// One reference cell on this rank alone. A tetrahedron is refined along its diagonal 0.
  [[nodiscard]] static Mesh reference_mesh(CellType type);

  [[nodiscard]] const Space& space() const { return space_; }
  /// On the macro cell's type.
  [[nodiscard]] const FiniteElement& element() const { return space_.data().element_of(0); }
  [[nodiscard]] int depth() const { return depth_; }
  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }
  /// For each unknown, where it lies in the macro cell and on which of its entities.
  [[nodiscard]] std::span<const Point> nodes() const { return nodes_; }
  [[nodiscard]] std::span<const ReferenceCell::Site> sites() const { return sites_; }
  [[nodiscard]] std::span<const Shape> shapes() const { return shapes_; }
  /// The unknowns that lie inside the macro cell and so belong to no other, by sweep_position().
  [[nodiscard]] std::span<const int> interior() const { return interior_; }

  [[nodiscard]] int slot(int unknown) const { return slots_[unknown]; }
  [[nodiscard]] int slot_count() const { return slot_count_; }
  /// The kernels visit the unknowns by ascending position: plane by plane, line by line.
  [[nodiscard]] Point sweep_position(int unknown) const {
    return {nodes_[unknown][2], nodes_[unknown][1], nodes_[unknown][0]};
  }
  /// Some unknowns, each with a weight.
  using Combination = std::vector<std::pair<int, double>>;
  /// The unknown whose node is this point.
  [[nodiscard]] int unknown_at(const Point& point) const;
  /// The same for a node of the element on a micro cell that was turned. The nodes of a
  /// discontinuous element on a box turn with it, and so fall between the lattice's own.
  [[nodiscard]] Combination value_at(const Point& point) const;

  /// The part of a macro cell that a cell of the lattice's mesh stands for.
  [[nodiscard]] CellGeometry micro_cell(const CellGeometry& macro_cell, int cell) const;
  /// Where a point of one of the element's functionals lies in a macro cell.
  [[nodiscard]] Point map(const CellGeometry& macro_cell, const Point& point) const;

 private:
  struct GridPoint {
    int cube;
    std::array<long, 3> remainder;
  };
  [[nodiscard]] GridPoint on_grid(const Point& point) const;
  void collect_shapes();
  void assign_slots();
  void measure_twists();

  Space space_;
  int depth_;
  std::vector<Point> nodes_;
  std::vector<ReferenceCell::Site> sites_;
  std::vector<int> interior_;
  std::vector<Shape> shapes_;
  std::vector<std::array<long, 3>> remainders_;  // of the nodes within a grid cube
  std::vector<int> slots_;
  std::vector<int> unknowns_by_slot_;
  int slot_count_ = 0;
  // For each unknown of a pyramid, the share that it takes of the twist of the base.
  std::vector<double> twists_;
};

}  // namespace terrace
