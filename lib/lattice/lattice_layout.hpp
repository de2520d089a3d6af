// The numbering of the unknowns of all macro cells' lattices in a distributed vector.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "lattice/lattice.hpp"
#include "lattice/macro_mesh.hpp"

namespace terrace {

class LatticeLayout;
/// The layouts of one vector, for each part of the mesh; see MacroMesh::divide.
using LatticeLayouts = std::vector<std::shared_ptr<const LatticeLayout>>;

/// Where the unknowns of a lattice on every macro cell lie in a vector.
///
/// Each unknown is stored once. The vector begins with the interiors of the macro cells, which hold
/// most unknowns. Those of a batch are interleaved, so the kernels find them in their lanes. The
/// unknowns of a macro vertex, edge or face serve cells in several lanes. They form a contiguous
/// run, which the kernels transpose into and out of the lanes, and which needs one index. Runs are
/// numbered as the batches first meet them.
///
/// A layout serves one part of the mesh. Those of all parts share their rows.
class LatticeLayout {
 public:
  /// Whether the unknowns on an entity of MacroMesh::entities(dimension) are in the vector.
  using Selection = std::function<bool(int dimension, int entity)>;

  struct Run {
    ReferenceCell::Site site;
    int size;
  };

  /// Unknown i of Lattice::interior() in one cell has the place start + i * stride. If the vector
  /// leaves the interiors out, the start is a blank one, as in starts(), and the stride is zero.
  struct Interior {
    int start = ~0;
    int stride = 0;
  };

  /// A lattice on some cells.
  struct Part {
    std::shared_ptr<const MacroMesh> mesh;
    std::shared_ptr<const Lattice> lattice;
  };

  /// Numbers the selected unknowns of parts of one mesh, whose lattices must match where they meet.
  /// The ranks that share an entity must select it alike, and either all cells are selected or
  /// none. Collective.
  [[nodiscard]] static LatticeLayouts number(std::span<const Part> parts,
                                             const Selection& selected);

  /// The same rows as `whole`, for only some of its cells. Kernels may read through it, not write.
  LatticeLayout(const LatticeLayout& whole, std::shared_ptr<const MacroMesh> part);

  [[nodiscard]] Part part() const { return {mesh_, lattice_}; }
  [[nodiscard]] const MacroMesh& mesh() const { return *mesh_; }
  [[nodiscard]] const Lattice& lattice() const { return *lattice_; }
  [[nodiscard]] MPI_Comm comm() const { return mesh_->mesh().comm(); }
  [[nodiscard]] const RowRanges& rows() const { return rows_; }
  [[nodiscard]] int local_size() const { return static_cast<int>(rows_.local_size()); }

  /// Beside a vector's own rows, the kernels use a small "outer" array. It begins with a blank run
  /// of zeros for each lane, which stands in for unknowns that are not in the vector, and goes on
  /// with the ghosts: copies of these rows of other ranks.
  [[nodiscard]] std::span<const PetscInt> ghost_rows() const { return ghost_rows_; }
  [[nodiscard]] int blank_size() const { return blank_size_; }
  [[nodiscard]] int outer_size() const {
    return blank_size_ + static_cast<int>(ghost_rows_.size());
  }

  [[nodiscard]] Interior interior(int batch, int lane) const {
    return interiors_[batch * batch_width + lane];
  }
  /// Whether the interiors in the lanes of a vector begin at consecutive rows. They do not in a
  /// layout that borrows the rows of another.
  [[nodiscard]] bool interleaved() const { return interleaved_; }

  /// The runs on the boundary of a cell.
  [[nodiscard]] std::span<const Run> runs() const { return runs_; }
  /// Their unknowns in the lattice, and their slots, run after run in the vector's order.
  [[nodiscard]] std::span<const int> unknowns(int batch) const {
    return unknowns_[mesh_->batches()[batch].orientation];
  }
  [[nodiscard]] const int* slots(int batch) const {
    return slots_[mesh_->batches()[batch].orientation].data();
  }
  /// Where each run of each lane starts, as [run * batch_width + lane]: an own row, or the bitwise
  /// complement of a place in the outer array. With `exclusive`, a run is blank in all cells but
  /// one, which is on its owner's rank.
  [[nodiscard]] const int* starts(int batch, bool exclusive = false) const {
    return (exclusive ? exclusive_starts_ : starts_).data() + batch * runs_.size() * batch_width;
  }
  /// The runs from first_row(batch) to first_row(batch + 1) are met first by this batch.
  [[nodiscard]] int first_row(int batch) const { return first_rows_[batch]; }

  /// For each unknown of the lattice, its place in one lane's cell, coded as in starts().
  void places(int batch, int lane, std::vector<int>& result) const;
  /// The global row of a place, or -1 in a blank run.
  [[nodiscard]] PetscInt global_row(int place) const;

 private:
  /// What the layouts of one vector have in common while it is numbered.
  struct Numbering {
    GlobalIndex count = 0;
    int blank_size = batch_width;
    /// For each entity, its first row, and the place of its ghosts.
    std::array<std::vector<GlobalIndex>, 3> first_rows;
    std::array<std::vector<int>, 3> places;
    std::vector<PetscInt> ghost_rows;
  };

  explicit LatticeLayout(const Part& part);
  template <class Visit>
  void for_each_run(Visit visit) const;
  void number_interiors(const Selection& selected, bool full, GlobalIndex& count);
  void number_own_runs(const Selection& selected, Numbering& shared);
  void place_ghost_runs(Numbering& shared);

  std::shared_ptr<const MacroMesh> mesh_;
  std::shared_ptr<const Lattice> lattice_;
  RowRanges rows_;
  std::vector<PetscInt> ghost_rows_;
  int blank_size_ = 0;
  std::vector<Interior> interiors_;
  bool interleaved_ = true;
  std::vector<Run> runs_;
  std::vector<std::vector<int>> unknowns_, slots_;  // by orientation
  std::vector<int> starts_, exclusive_starts_;
  std::vector<int> first_rows_;
};

}  // namespace terrace
