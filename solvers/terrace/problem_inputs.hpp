#pragma once

#include "options.hpp"

// The options for the data of a problem that `poisson` and `stokes` share.
namespace terrace::program {

/// -dirichlet and -neumann, on the whole boundary and on groups.
[[nodiscard]] OptionList boundary_options();
[[nodiscard]] BoundaryConditions boundary_conditions(const Options& options, int components = 1);

/// From the option of this name, and those for groups.
[[nodiscard]] Coefficient coefficient(const Options& options, std::string_view name,
                                      double fallback = 1);

}  // namespace terrace::program
