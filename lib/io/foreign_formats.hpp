// Formats that are not read, but are known well enough to tell the user what to do.
#pragma once

#include "io/input_file.hpp"

namespace terrace {

/// What a file is and how to convert it, as in "it is a Nastran file; convert it with ...". Its
/// contents decide, or else its extension. Empty if neither is known.
[[nodiscard]] std::string foreign_format(const InputFile& file);

}  // namespace terrace
