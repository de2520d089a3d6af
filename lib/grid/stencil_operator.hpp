// A stencil as the operator of a multigrid level.
#pragma once

#include "grid/stencil_kernels.hpp"

namespace terrace::grid {

/// Its vectors are those of the stencil's layout. To a cycle, their margins are rows that nothing
/// couples to and no smoother changes. A product uses the margin of x for its ghosts, and so writes
/// there although x is constant.
template <class T>
class StencilOperator final : public Operator<T> {
 public:
  /// Collective.
  explicit StencilOperator(Stencil<T> stencil);

  [[nodiscard]] Stencil<T>& stencil() { return stencil_; }
  [[nodiscard]] const Stencil<T>& stencil() const { return stencil_; }

  MPI_Comm comm() const override { return stencil_.layout().comm(); }
  int local_size() const override { return static_cast<int>(stencil_.layout().size()); }
  std::span<const T> inverse_row_sums() const override {
    return {stencil_.inverse_norms(), static_cast<std::size_t>(local_size())};
  }
  std::string description() const override;

  void apply(const T* x, T* y) override;
  void residual(const T* b, const T* x, T* r) override;
  void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) override;

 private:
  void run(const Product<T>& product);

  Stencil<T> stencil_;
  Exchange<T> ghosts_;
  std::vector<Blocks> early_;  // They need no other rank, and run while the messages travel.
  std::vector<Blocks> late_;
};

}  // namespace terrace::grid
