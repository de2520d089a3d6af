#pragma once

#include "terrace/solve.hpp"

namespace terrace {

/// As solve(), but from the guess in `solution`. The tolerance stays relative to the right-hand
/// side.
[[nodiscard]] SolveReport solve_from_guess(Mat matrix, Vec rhs, Vec solution,
                                           const std::string& prefix);

}  // namespace terrace
