// The product of a matrix on lattices with a distributed vector, with its exchange of ghosts.
#pragma once

#include <memory>
#include <optional>

#include "core/halo.hpp"
#include "lattice/lattice_sweep.hpp"

namespace terrace {

/// The rows or the columns of a LatticeProduct.
struct LatticeSide {
  std::shared_ptr<const LatticeLayout> layout;
  /// Whether each unknown counts in one of its cells only, rather than in all. It suits a matrix
  /// whose rows are the same from every side, such as a prolongation, and needs no messages.
  bool exclusive = false;
};

/// A distributed matrix, as the sum over the macro cells of a stencil with each cell's data.
template <class T>
class LatticeProduct {
 public:
  /// The matrix on one part of the mesh.
  struct Part {
    LatticeSide rows;
    LatticeSide columns;
    std::shared_ptr<const Stencil> stencil;
    /// The stencil's factors or stored weights; null for one factor that is one.
    std::shared_ptr<const LaneArray<T>> data;
  };

  /// The parts come in the order in which their layouts were numbered. Collective.
  explicit LatticeProduct(std::vector<Part> parts);

  /// Collective.
  void run(const Update<T>& update);

  /// The outer array that belongs to a vector of the rows. Collective.
  [[nodiscard]] Buffer<T> outer_array(const T* row_values);

 private:
  /// What all parts share of the rows, or of the columns.
  struct Outer {
    explicit Outer(const LatticeSide& side);
    [[nodiscard]] T* ghosts() { return values.data() + blank_size; }

    int blank_size;
    Buffer<T> values;
    std::optional<Halo<T>> halo;
  };

  void sweep_part(std::size_t index, const Update<T>& update, int first_batch, int last_batch);

  std::vector<Part> parts_;
  std::vector<std::vector<T>> combinations_;  // by part
  Outer rows_;
  Outer columns_;
};

}  // namespace terrace
