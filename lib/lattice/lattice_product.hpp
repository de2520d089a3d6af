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
  /// `data` holds the stencil's factors or stored weights; null for one factor that is one.
  /// Collective.
  LatticeProduct(LatticeSide rows, LatticeSide columns, std::shared_ptr<const Stencil> stencil,
                 std::shared_ptr<const LaneArray<T>> data);

  /// Collective.
  void run(const Update<T>& update);

  /// The outer array that belongs to a vector of the rows. Collective.
  [[nodiscard]] Buffer<T> outer_array(const T* row_values);

 private:
  struct Side {
    explicit Side(LatticeSide side);
    [[nodiscard]] T* ghosts() { return outer.data() + layout->blank_size(); }
    [[nodiscard]] std::size_t scratch_size() const {
      return static_cast<std::size_t>(layout->lattice().slot_count()) * vector_lanes<T>();
    }
    [[nodiscard]] SweepSide<T> plan(T* scratch) {
      return {layout.get(), exclusive, outer.data(), scratch};
    }

    std::shared_ptr<const LatticeLayout> layout;
    bool exclusive;
    Buffer<T> outer;
    std::optional<Halo<T>> halo;
  };

  Side rows_;
  Side columns_;
  std::shared_ptr<const Stencil> stencil_;
  std::shared_ptr<const LaneArray<T>> data_;
  std::vector<T> combinations_;
  Buffer<T> weights_;
};

}  // namespace terrace
