// Convection weighs more on each coarser level, until no smoother is stable. This gives a level the
// least diffusion that prevents it, in the manner of the discrete upwinding of Kuzmin and Turek,
// "Flux correction tools for finite elements".
#pragma once

#include "sparse/sparse_rows.hpp"

namespace terrace {

struct Stabilised {
  /// With the pattern that it had.
  SparseRows matrix;
  /// The added diffusion's mean share of the diagonal.
  double share = 0;
};

/// Where a row's skew couplings to its own component outweigh its diagonal, this adds symmetric
/// ones in proportion, which annihilate constants. The diagonal should be positive; where a Newton
/// term has turned it, it is turned back. Collective.
[[nodiscard]] Stabilised with_artificial_diffusion(const SparseRows& matrix,
                                                   const std::vector<int>& components);

}  // namespace terrace
