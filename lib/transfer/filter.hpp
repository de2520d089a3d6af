#pragma once

#include <span>

#include "core/matrix_builder.hpp"
#include "terrace/space.hpp"

// The filter of Zajac's Algorithm 2 ("Restricted Element-Wise Projection for the Finite Element
// Method"), which thins out a transfer matrix.
namespace terrace {

/// A drop tolerance up to this removes only what rounding has left.
constexpr double round_off_tolerance = 1e-10;

/// Drops the entries below `tolerance` times their row's largest, and changes the rest in
/// proportion to their sizes so that constants survive. A row keeps the entries without which they
/// would not. Each entry counts relative to the largest value of its function in `source`, since
/// the functions of derivatives and moments scale with their cells. Collective.
void filter_rows(std::span<MatrixBuilder::Row> rows, const Space& source, double tolerance);

}  // namespace terrace
