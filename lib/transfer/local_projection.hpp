#pragma once

#include "terrace/transfer.hpp"
#include "transfer/overlap.hpp"

// The cell-local L2 projection with weighted averaging, after Zajac, "Restricted Element-Wise
// Projection for the Finite Element Method". Each target cell projects onto its own basis
// functions, and the cells that share an unknown average their results. It sees basis values and
// quadrature only, so it serves every element. Both functions are collective.
namespace terrace {

/// Algorithm 1: the coefficients of a function, which has as many components as the element.
[[nodiscard]] Handle<Vec> local_projection(const Function& function, const Space& space,
                                           const TransferOptions& options);

/// Algorithm 2: the matrix between two spaces.
[[nodiscard]] Handle<Mat> local_projection(const Space& from, const Space& to, Overlap& overlap,
                                           const TransferOptions& options);

}  // namespace terrace
