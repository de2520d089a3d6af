#pragma once

#include <functional>

#include "terrace/transfer.hpp"

namespace terrace::test {

/// The mesh of these arrays, with every vertex and node moved by `map`.
[[nodiscard]] Mesh mapped(MeshArrays arrays, const std::function<Point(const Point&)>& map,
                          MPI_Comm comm = PETSC_COMM_WORLD);

/// The arrays without the cells whose centres are unwanted, and without groups.
[[nodiscard]] MeshArrays without_cells(const MeshArrays& arrays,
                                       const std::function<bool(const Point&)>& unwanted);

/// The rotation about an axis through a centre.
[[nodiscard]] std::function<Point(const Point&)> rotation(double angle, Point axis, Point centre);

/// The L2 error of a formula after its projection into one space and its transfer to the other.
[[nodiscard]] double transfer_error(const std::string& formula, const Space& from, const Space& to,
                                    const TransferOptions& options = {});

/// The message of the InputError that the work throws; empty if it throws none.
[[nodiscard]] std::string refusal(const std::function<void()>& work);

}  // namespace terrace::test
