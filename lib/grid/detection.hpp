// Three ways to find the grid of a matrix. Each is collective, and gives the same answer on all
// ranks. None proves that the entries form stencils; GridMatrix checks that.
#pragma once

#include <optional>
#include <span>

#include "grid/row_points.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace::grid {

/// The rows of a rank that owns one box in lexicographic order, as in a DMDA. Empty if the grid has
/// too many points or components.
[[nodiscard]] std::optional<RowPoints> points_of_box(const Shape& shape, const Box& own);

/// From the position of each row, where consecutive rows are the components of one point. The
/// positions may come in any order, at any spacing along each axis. Empty unless they fill the
/// share `least_filling` of a tensor grid.
[[nodiscard]] std::optional<RowPoints> points_at_positions(MPI_Comm comm,
                                                           std::span<const Point> positions,
                                                           int components, double least_filling);

/// False if a sample of the rows shows one that is too long for a stencil.
[[nodiscard]] bool has_short_rows(Mat aij, int components);

/// From the columns in a sample of rows, if the points are in lexicographic order and consecutive
/// rows are their components.
[[nodiscard]] std::optional<RowPoints> points_in_order(Mat aij, int components = 1);

}  // namespace terrace::grid
