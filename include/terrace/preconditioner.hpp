#pragma once

#include <string>
#include <vector>

#include "terrace/space.hpp"

namespace terrace {

/// Turns pc into a PCSHELL that runs Terrace, tuned by the -pc_terrace_ options. Collective.
TERRACE_API void use_terrace(PC pc);

/// Tells a PC that runs Terrace which space its matrix's rows belong to, and of further meshes of
/// the same domain, coarsest first; they need not be nested. Like PCSetCoordinates, it does nothing
/// to a PC of another type. Collective.
TERRACE_API void set_space(PC pc, const Space& space, std::vector<Mesh> coarse_meshes = {});

/// For a saddle point, set_space describes the velocity, and this the pressure. Each space numbers
/// its own field alone, in the order in which its unknowns appear among the matrix's rows.
TERRACE_API void set_pressure_space(PC pc, const Space& space,
                                    std::vector<Mesh> coarse_meshes = {});

/// The space whose rows on this rank lie at `nodes`, in that order. The element's other nodes are
/// removed. Throws InputError unless exactly one of its nodes lies at each. Collective.
[[nodiscard]] TERRACE_API Space space_from_nodes(const Mesh& mesh, const Element& element,
                                                 std::span<const Point> nodes);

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
