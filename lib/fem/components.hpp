#pragma once

#include "terrace/function.hpp"

// The components of a vector function, as scalar functions.
namespace terrace {

/// One of a vector function's components. A scalar function stands for all of its own.
[[nodiscard]] Function component_of(const Function& function, int component);

}  // namespace terrace
