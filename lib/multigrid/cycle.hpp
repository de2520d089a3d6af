// The V, F, W and full multigrid cycles, as in Trottenberg, Oosterlee and Schueller, "Multigrid".
#pragma once

#include <vector>

#include "multigrid/level.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

/// One multigrid cycle from a zero guess, over levels of any origin.
template <class T>
class Cycle {
 public:
  Cycle() = default;
  /// `levels` come finest first, and may be none.
  Cycle(CycleType type, std::vector<Level<T>> levels, std::unique_ptr<CoarseSolver<T>> coarse);

  /// Where the caller puts the right-hand side. A `depth` leaves out so many of the finest levels.
  [[nodiscard]] T* rhs(int depth = 0) { return vectors_[depth].b.data(); }
  /// Returns the solution, which holds until the next run. Collective.
  [[nodiscard]] const T* run(int depth = 0);

  /// Whether the cycle is a fixed linear map that is symmetric whenever the matrix is.
  [[nodiscard]] bool symmetric() const;

  /// Parts may be replaced by others of the same size.
  [[nodiscard]] std::vector<Level<T>>& levels() { return levels_; }
  [[nodiscard]] std::unique_ptr<CoarseSolver<T>>& coarse_solver() { return coarse_; }
  [[nodiscard]] const std::vector<Level<T>>& levels() const { return levels_; }
  [[nodiscard]] const CoarseSolver<T>& coarse_solver() const { return *coarse_; }

 private:
  struct Vectors {
    Buffer<T> b, x, work;
  };

  void visit(std::size_t depth, CycleType type, bool from_zero);
  void full_multigrid(std::size_t depth);

  CycleType type_ = CycleType::v;
  std::vector<Level<T>> levels_;
  std::unique_ptr<CoarseSolver<T>> coarse_;
  std::vector<Vectors> vectors_;
};

}  // namespace terrace
