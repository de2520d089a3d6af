#pragma once

#include "multigrid/saddle_blocks.hpp"

// The smoothers of saddle point systems. None is symmetric. Every function is collective.
namespace terrace {

/// Chebyshev relaxation on a matrix whose D^-1 A has its spectrum below one. It alternates between
/// x and `work`, and returns the one that holds the result: x if `degree` is even.
template <class T>
T* relax_by_chebyshev(Operator<T>& matrix, int degree, bool from_zero, const T* b, T* x, T* work);

/// How Uzawa's smoother relaxes the velocity.
template <class T>
struct UzawaParts {
  /// Of the cells. The polynomial's degree grows in proportion to it.
  double stretch = 1;
  /// If set, it takes the polynomial's place for one copy of the viscous block.
  std::unique_ptr<CoarseSolver<T>> velocity_solver;
  bool exact_velocity = false;
};

/// Each step relaxes the velocity by a Chebyshev polynomial, then corrects the pressure by the
/// divergence, through the mass matrix. It needs only products, so it serves matrix-free levels.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> uzawa_smoother(std::shared_ptr<SaddleOperator<T>> matrix,
                                                          UzawaParts<T> parts,
                                                          const Settings& settings);

/// Each step solves, roughly, the system with a diagonal in place of A.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> braess_sarazin_smoother(
    std::shared_ptr<SaddleOperator<T>> matrix, const SaddleBlocks& blocks,
    const Settings& settings);

/// Each step solves in turn for each pressure and the velocities that it couples to. Throws
/// InputError if the patches' inverses would not fit in memory.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> vanka_smoother(std::shared_ptr<SaddleOperator<T>> matrix,
                                                          const SaddleBlocks& blocks,
                                                          const Settings& settings);

}  // namespace terrace
