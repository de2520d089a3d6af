#pragma once

#include "multigrid/saddle_blocks.hpp"

// The solvers within a saddle point hierarchy, on vectors in layouts. All calls are collective.
namespace terrace {

/// Whether the unknowns are known to lie in a plane, where factorisations are cheap.
[[nodiscard]] bool is_planar(const SaddleBlocks& blocks);

/// For one copy of the viscous block: the KSP under -pc_terrace_levels_, by default a
/// factorisation, or algebraic multigrid where that would be too large.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> viscous_solver(const SaddleBlocks& blocks,
                                                              const Settings& settings);

/// A factorisation, or the KSP under -pc_terrace_coarse_. The pressure need not be unique.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> direct_saddle_solver(const SaddleBlocks& blocks,
                                                                    const Settings& settings);

/// The inverse of [A G; 0 -M], with one cycle for A and a polynomial for M. With `iterate`, a
/// Krylov method around that gains two digits, as the levels above a coarse solver need.
template <class T>
[[nodiscard]] std::unique_ptr<CoarseSolver<T>> block_triangular_solver(const SaddleBlocks& blocks,
                                                                       const Settings& settings,
                                                                       bool iterate);

/// Whether viscous_solver is a factorisation.
[[nodiscard]] bool factorises_viscous_block(const SaddleBlocks& blocks, const Settings& settings);

}  // namespace terrace
