#pragma once

#include <memory>

#include "core/operator.hpp"
#include "sparse/row_layout.hpp"

// The kernels of assembled levels, on vectors that lie in layouts. Both functions are collective.
namespace terrace {

/// S A S. `spent` may be the operator of the same pattern and layout, whose memory the new one then
/// takes.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> sliced_operator(const SparseRows& matrix,
                                                           const RowLayout& layout,
                                                           Operator<T>* spent = nullptr);

/// S_fine^-1 P S_coarse. `restriction` is the local_transpose of P.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> sliced_transfer(const SparseRows& prolongation,
                                                                const SparseRows& restriction,
                                                                const RowLayout& fine,
                                                                const RowLayout& coarse);

}  // namespace terrace
