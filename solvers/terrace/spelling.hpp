#pragma once

#include <span>
#include <string>
#include <string_view>

#include "options.hpp"

// Catching misspelt commands and options, and suggesting the right ones.
namespace terrace::program {

[[nodiscard]] std::string lower_case(std::string_view word);

/// The candidate that a slip of the hand could have turned into `word`; empty if there is none.
[[nodiscard]] std::string nearest(std::string_view word, std::span<const std::string> candidates);

/// Throws InputError, with the nearest right name, unless some part of PETSc may yet ask for an
/// option. PETSc itself would tell only after the solve.
void require_plausible_option(const std::string& name, const OptionList& own);

/// Whether PetscFinalize asks for this option.
[[nodiscard]] bool is_read_at_exit(std::string_view name);

}  // namespace terrace::program
