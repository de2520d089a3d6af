// The memory that a solve with an assembled matrix takes, known before the mesh is refined.
#pragma once

#include "forms/equation.hpp"

namespace terrace {

/// The peak of the whole job for each cell of the fine mesh: the mesh, the matrix and its levels,
/// the vectors, and any output, which comes when the levels have gone.
[[nodiscard]] double assembled_bytes_per_cell(const Equation& equation, CellType type);

}  // namespace terrace
