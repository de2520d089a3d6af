// The -pc_terrace_ options: their names, their values and their help.
#pragma once

#include <string>

#include "core/petsc_versions.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

/// Those under `prefix`, from `database` or else the global one. Throws InputError, with the values
/// that exist, for a wrong one.
[[nodiscard]] Settings read_settings(const std::string& prefix, PetscOptions database = nullptr);

/// Lists the options for -help, from inside a PCSetFromOptions.
[[nodiscard]] PetscErrorCode list_options(OptionItems items);

[[nodiscard]] std::string_view name_of(CycleType type);

}  // namespace terrace
