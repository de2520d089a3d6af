#pragma once

#include <string>
#include <vector>

#include "terrace/base.hpp"

namespace terrace {

/// Turns pc into a PCSHELL that runs Terrace, tuned by the -pc_terrace_ options. Collective.
TERRACE_API void use_terrace(PC pc);

/// What a PC that runs Terrace has built.
struct HierarchySummary {
  /// The unknowns of each level, coarsest first.
  std::vector<GlobalIndex> unknowns;
  bool matrix_free = false;
  /// False if the cycle needs a flexible or an unsymmetric Krylov method.
  bool symmetric = true;
};

/// Whether pc runs Terrace, as a shell or as the registered type.
[[nodiscard]] TERRACE_API bool is_terrace(PC pc);

/// Sets pc up if need be. Throws InputError, with the cause, if that fails. Collective.
[[nodiscard]] TERRACE_API HierarchySummary hierarchy_summary(PC pc);

}  // namespace terrace
