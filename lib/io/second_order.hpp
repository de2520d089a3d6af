#pragma once

#include <span>
#include <vector>

#include "mesh/reference_cell.hpp"

// Completing the nodes of second-order cells that a file gives only in part.
namespace terrace {

/// The weights of the earlier sites in the value at one of ReferenceCell::second_order_sites, for a
/// cell that lacks that node: the mean on an edge, the serendipity interpolant elsewhere.
[[nodiscard]] std::span<const double> implied_weights(CellType type, int site);

/// Appends all of a cell's second-order nodes, given the indices of its vertices and of the first
/// few of them. Says whether they bend the cell by more than round-off.
bool append_second_order_nodes(CellType type, std::span<const int> given,
                               std::span<const Point> nodes, std::vector<Point>& result);

}  // namespace terrace
