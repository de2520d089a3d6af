// Writing the solution of a system, straight from where its back end keeps it.
#pragma once

#include <string>

#include "forms/backend.hpp"

namespace terrace {

/// Writes the functions as "u", or as "velocity" and "pressure". The interpolant of `addend`, in a
/// nodal element, is added to the last block. Collective.
void write_solution(const std::string& path, const Backend& backend, const Pieces& functions,
                    const Function& addend = 0.0);

}  // namespace terrace
