#pragma once

#include <string>

#include "multigrid/policy/settings.hpp"

namespace terrace {

/// Whether a problem goes without a matrix, given what stands in the way of that, if anything.
/// Throws InputError if the settings insist on what cannot be.
[[nodiscard]] bool takes_lattice(const Settings& settings, std::string obstacle);

}  // namespace terrace
