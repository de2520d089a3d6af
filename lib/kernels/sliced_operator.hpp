#pragma once

#include <memory>

#include "kernels/frame.hpp"
#include "kernels/operator.hpp"

// The kernels of assembled levels, on vectors that lie in frames. Both functions are collective.
namespace terrace {

/// S A S. Its "diagonal" D holds the absolute sum of each row, with the sign of the diagonal entry.
/// So the spectrum of D^-1 A is bounded by one, and a poor cell slows only the rows it touches.
/// `spent` may be the operator of the same pattern and frame, whose memory the new one then takes.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> sliced_operator(const SparseRows& matrix,
                                                           const Frame& frame,
                                                           Operator<T>* spent = nullptr);

/// S_fine^-1 P S_coarse. `restriction` is the local_transpose of P.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> sliced_transfer(const SparseRows& prolongation,
                                                                const SparseRows& restriction,
                                                                const Frame& fine,
                                                                const Frame& coarse);

}  // namespace terrace
