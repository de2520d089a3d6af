#pragma once

#include <memory>

#include "core/operator.hpp"
#include "sparse/row_layout.hpp"

// The operators and transfers of assembled levels, in sliced ELLPACK form. Their vectors are scaled
// and ordered as a RowLayout says. Both functions are collective.
namespace terrace {

/// The operator S A S, with the layout's scaling S. `spent` may be an operator of the same pattern
/// and layout that is no longer needed, whose memory the new one then takes.
template <class T>
[[nodiscard]] std::shared_ptr<Operator<T>> sliced_operator(const SparseRows& matrix,
                                                           const RowLayout& layout,
                                                           Operator<T>* spent = nullptr);

/// The scaled prolongation S_fine^-1 P S_coarse. `restriction` is the local_transpose of P.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> sliced_transfer(const SparseRows& prolongation,
                                                                const SparseRows& restriction,
                                                                const RowLayout& fine,
                                                                const RowLayout& coarse);

}  // namespace terrace
