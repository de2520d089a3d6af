// The way from one level of a grid to the next: a halving along each of some axes, and then perhaps
// a move onto fewer ranks.
#pragma once

#include <optional>

#include "core/operator.hpp"
#include "grid/halving_kernels.hpp"

namespace terrace::grid {

/// For each axis, the planes that the coarse level keeps. Empty leaves an axis alone, and at least
/// one is not.
using KeptPlanes = std::array<std::vector<int>, 3>;

/// The halvings of a hierarchy write their stencils into these two by turns. A level takes over the
/// one that it lies in, so the first level also reuses the room of the largest stencil before it.
/// That is safe, since new values reach the levels from the top down.
template <class T>
struct Scratch {
  std::array<std::shared_ptr<Storage<T>>, 2> turns{std::make_shared<Storage<T>>(),
                                                   std::make_shared<Storage<T>>()};

  /// Memory for other work, while no stencil is being computed.
  [[nodiscard]] std::span<T> lend(std::size_t size) {
    Storage<T>& larger = *turns[turns[0]->values.size() < turns[1]->values.size() ? 1 : 0];
    if (larger.values.size() < size) larger.values = Buffer<T>(size);
    larger.zero = false;
    return {larger.values.data(), size};
  }
};

/// All calls are collective, and only the first two allocate. Like a StencilOperator, the transfers
/// write to the ghosts of their constant arguments.
template <class T>
class Coarsening final : public LevelTransfer<T> {
 public:
  /// Prepares for stencils like `fine`. The coarse level moves to fewer ranks if they would have
  /// less than `fewest_unknowns` each.
  Coarsening(const Stencil<T>& fine, const KeptPlanes& kept, int fewest_unknowns,
             Scratch<T>& scratch);

  /// A stencil that can hold the coarse matrix.
  [[nodiscard]] Stencil<T> coarse_stencil() const;
  /// Finds P from the values of `fine`, and sets coarse = P^T fine P.
  void take_values(Stencil<T>& fine, Stencil<T>& coarse);

  void prolong_add(const T* coarse, T* fine) override;
  void restrict_to(const T* fine, T* coarse) override;

 private:
  struct Step {
    Interpolation<T> interpolation;
    // The results of the halving, unless they are those of the coarse level itself.
    std::optional<Stencil<T>> stencil;
    T* vector = nullptr;
  };

  std::vector<Step> steps_;
  Buffer<T> memory_;  // Of all their weights and vectors.
  std::shared_ptr<const Layout> coarse_;
  std::shared_ptr<Storage<T>> coarse_storage_;
  Offsets offsets_;
  bool symmetric_;
  Exchange<T> fine_ghosts_;
  std::optional<Exchange<T>> to_coarse_;  // Only if the level moves.
  std::optional<Exchange<T>> from_coarse_;
};

}  // namespace terrace::grid
