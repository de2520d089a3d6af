// The last level of a grid as a sparse matrix, for solvers that know nothing of grids. Its rows are
// each rank's points in lexicographic order, with the components of a point together. A vacant
// point has a row of zeros.
#pragma once

#include "core/operator.hpp"
#include "grid/stencil.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace::grid {

/// Its pattern does not depend on the values. Collective.
template <class T>
[[nodiscard]] SparseRows assembled(const Stencil<T>& stencil);

/// The same transfer, with coarse vectors in the order of those rows.
template <class T>
[[nodiscard]] std::unique_ptr<LevelTransfer<T>> from_rows(
    std::shared_ptr<LevelTransfer<T>> transfer, std::shared_ptr<const Layout> coarse);

}  // namespace terrace::grid
