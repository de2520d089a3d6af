// The vectorised kernel of the matrix-free path, and the description of its work.
#pragma once

#include "lattice/lane_array.hpp"
#include "lattice/lattice_layout.hpp"
#include "lattice/stencil.hpp"

namespace terrace {

/// y = start + alpha S (M x). M is a matrix on every macro cell, and S is diagonal.
/// The start of a row is set just before the first batch that adds to it, while it is in cache.
template <class T>
struct Update {
  enum class Start {
    keep,       ///< y
    zero,       ///< 0
    rhs,        ///< b
    relaxation  ///< x + momentum (x - previous) - alpha S b, where a null `previous` is zero
  };

  Start start = Start::keep;
  T alpha = 1;
  const T* x = nullptr;
  T* y = nullptr;
  const T* b = nullptr;
  const T* previous = nullptr;
  T momentum = 0;
  /// The diagonal of S, on this rank's rows and in the outer array; null for the identity.
  const T* scale = nullptr;
  const T* outer_scale = nullptr;
  /// Replaces M x by the sums of the magnitudes in the rows of each cell's M; x is not read.
  bool row_sums = false;
  /// Whether S is the same for the rows inside a cell that have the same constant stencil, as their
  /// sums are. It then need not be read for each.
  bool scale_repeats = false;
  /// Replaces x by a vector of ones.
  bool of_ones = false;

  [[nodiscard]] bool reads_x() const { return !row_sums && !of_ones; }
};

/// The rows or the columns of M: their layout, whether each unknown counts in one cell only, and
/// the vector's outer array (see LatticeLayout::ghost_rows).
template <class T>
struct SweepSide {
  const LatticeLayout* layout;
  bool exclusive;
  T* outer;
  /// Room for a vector in each slot of the lattice.
  T* scratch;
};

/// All that the kernel needs to know of M.
template <class T>
struct Sweep {
  SweepSide<T> input;
  SweepSide<T> output;
  const Stencil* stencil;
  /// The stencil's factors or stored weights; null if there is one factor and it is one.
  const LaneArray<T>* data;
  /// Stencil::combinations in this precision.
  const T* combinations;
  /// Room for a vector for each weight.
  T* weights;
};

/// The kernel of the matrix-free path. It carries out an update on some batches, with one macro
/// cell in each vector lane: it gathers their unknowns into scratch space and applies the stencil
/// there. The interiors are updated at once, and the results on the boundary are then added to
/// their runs. It does not communicate.
template <class T>
void sweep(const Sweep<T>& plan, const Update<T>& update, int first_batch, int last_batch);

}  // namespace terrace
