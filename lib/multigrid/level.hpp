// The parts that a cycle is made of. T is float or double, and every call is collective.
#pragma once

#include <memory>
#include <string>

#include "core/buffer.hpp"
#include "core/operator.hpp"

namespace terrace {

/// Where in a cycle a smoother runs. Smoothing `after` the coarse correction is the adjoint of
/// smoothing `before` it, which keeps the cycle symmetric.
enum class Pass { before, after };

/// Improves x in A x = b.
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

/// Solves A x = b on the coarsest level, exactly or not.
template <class T>
class CoarseSolver {
 public:
  virtual ~CoarseSolver() = default;

  [[nodiscard]] virtual int local_size() const = 0;
  virtual void solve(const T* b, T* x) = 0;
  /// False if it is not a fixed linear map that is symmetric whenever A is.
  [[nodiscard]] virtual bool symmetric() const = 0;
  virtual void view(PetscViewer viewer) const = 0;
};

/// All that a cycle knows of a level above the coarsest.
template <class T>
struct Level {
  std::shared_ptr<Operator<T>> matrix;
  std::unique_ptr<Smoother<T>> smoother;
  /// From the next coarser level.
  std::shared_ptr<LevelTransfer<T>> transfer;
  /// Where the level came from, for -ksp_view.
  std::string origin;
  /// Whether even a V-cycle comes here twice from the level above, as a W-cycle does.
  bool visited_twice = false;
};

}  // namespace terrace
