#pragma once

#include "fem/macro_functions.hpp"

// The L2 and H1 norms of a finite element function's error.
namespace terrace {

/// As the public error_norms, for one scalar block. Collective.
[[nodiscard]] ErrorNorms error_norms(const MacroFunctions& functions, int block,
                                     const Function& exact);

}  // namespace terrace
