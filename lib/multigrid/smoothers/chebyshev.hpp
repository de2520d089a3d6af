// Relaxation by the Chebyshev polynomials of the fourth kind: Lottes, "Optimal polynomial smoothers
// for multigrid V-cycles". Unlike those of the first kind, they need no guess of where the smooth
// part of the spectrum ends; and an Operator's spectrum ends at one, so nothing is estimated.
#pragma once

#include <utility>

#include "core/operator.hpp"
#include "core/vector_kernels.hpp"

namespace terrace {

/// Step k of their recurrence on (0, bound].
[[nodiscard]] constexpr RelaxationStep chebyshev_step(int k, double bound = 1) {
  return {.momentum = k == 0 ? 0 : (2.0 * k - 1) / (2 * k + 3),
          .damping = (8.0 * k + 4) / ((2 * k + 3) * bound)};
}

/// Improves x in A x = b; with `from_zero`, x is not read. It alternates between x and `work`, and
/// returns the one that holds the result: x if `degree` is even. Collective.
template <class T>
T* relax_by_chebyshev(Operator<T>& matrix, int degree, bool from_zero, const T* b, T* x, T* work) {
  for (int k = 0; k < degree; ++k) {
    const RelaxationStep step = chebyshev_step(k);
    if (from_zero && k == 0) {
      scaled_product(matrix.local_size(), static_cast<T>(step.damping),
                     matrix.inverse_row_sums().data(), b, work);
    } else {
      matrix.relax(step, b, x, k > (from_zero ? 1 : 0) ? work : nullptr, work);
    }
    std::swap(x, work);
  }
  return x;
}

}  // namespace terrace
