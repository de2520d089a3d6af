// The transfer matrices of a whole multigrid hierarchy, for a cycle of the caller's own or PETSc's
// PCMG. By default they are those of Algorithm 2 in Zajac, "Restricted Element-Wise Projection for
// the Finite Element Method".
#pragma once

#include <vector>

#include "terrace/poisson.hpp"
#include "terrace/transfer.hpp"

namespace terrace {

struct HierarchyOptions {
  /// The operator and its filter, for every matrix. It must be sparse, and have no `user_weights`.
  TransferOptions transfer;
  /// Whether every mesh has the fine element. Otherwise the levels step down to linear Lagrange
  /// elements on the fine mesh, and the coarser meshes have those.
  bool keep_element = false;
};

/// Level 0 is the coarsest, and entry k of each list connects levels k and k + 1.
struct LevelTransfers {
  /// From level k to level k + 1. Their transposes restrict residuals.
  std::vector<Handle<Mat>> prolongations;
  /// The same operator from level k + 1 to level k. It restricts functions, such as solutions and
  /// coefficients, and not residuals. Between nested spaces a projection undoes the prolongation.
  std::vector<Handle<Mat>> restrictions;
};

/// The levels below `space` lie on the meshes that its own was refined from, and then on
/// `coarse_meshes`, which need not be nested. Where `space` has no unknowns on a boundary facet,
/// neither have the levels on those ancestors. No level has an unknown that its prolongation
/// ignores.
///
/// If `pcmg` is given, it becomes a PCMG with these levels: the prolongations are its
/// interpolations, the restrictions its injections, and its coarse operators Galerkin products.
/// Throws InputError if the options do not suit the element. Collective.
TERRACE_API LevelTransfers level_transfers(const Space& space, std::vector<Mesh> coarse_meshes = {},
                                           const HierarchyOptions& options = {}, PC pcmg = nullptr);

/// The same for the free unknowns of a system, in the order of its matrix. If that is matrix-free,
/// this builds the fine mesh, and gives `pcmg` an assembled copy to smooth and coarsen.
TERRACE_API LevelTransfers level_transfers(const PoissonSystem& system,
                                           const HierarchyOptions& options = {}, PC pcmg = nullptr);

}  // namespace terrace
