// Writing functions as VTU or PVTU, one macro cell at a time. docs/files.md has the format.
#pragma once

#include "io/vtu_values.hpp"

namespace terrace {

/// As the public write_vtu, for the micro cells of the source's mesh. Collective.
void write_vtu(const std::string& path, const MacroFunctions& source,
               std::span<const OutputField> fields);

}  // namespace terrace
