#pragma once

#include <memory>
#include <string>

#include "core/buffer.hpp"
#include "kernels/operator.hpp"

namespace terrace {

/// Where in a cycle a smoother runs. Smoothing `after` the coarse correction is the adjoint of
/// smoothing `before` it, which keeps the cycle symmetric.
enum class Pass { before, after };

/// Improves x in A x = b. The coarsest level's smoother is its solver.
template <class T>
class Smoother {
 public:
  virtual ~Smoother() = default;

  /// With `from_zero`, x is not read. `work` is scratch of x's size, and may be swapped with x.
  virtual void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) = 0;
  /// False if it is not a fixed linear map with an adjoint `after` pass.
  [[nodiscard]] virtual bool symmetric() const = 0;
  virtual void view(PetscViewer viewer) const = 0;
};

/// All that a cycle knows of a level.
template <class T>
struct Level {
  std::shared_ptr<Operator<T>> matrix;
  std::unique_ptr<Smoother<T>> smoother;
  /// From the next coarser level; null on the coarsest.
  std::unique_ptr<LevelTransfer<T>> transfer;
  /// Where the level came from, for -ksp_view.
  std::string origin;
};

}  // namespace terrace
