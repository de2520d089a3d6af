#pragma once

#include <optional>

#include "multigrid/level.hpp"
#include "multigrid/policy/settings.hpp"

namespace terrace {

/// Fourth-kind Chebyshev-Jacobi smoothing, or damped Jacobi if the settings ask for it. Throws
/// InputError if they ask for a smoother that needs matrix entries. `spectrum_bound` bounds the
/// eigenvalues of D^-1 A from above; without it estimate_spectrum_bound runs. Collective.
template <class T>
[[nodiscard]] std::unique_ptr<Smoother<T>> polynomial_smoother(
    std::shared_ptr<Operator<T>> matrix, const Settings& settings, int default_steps,
    std::optional<double> spectrum_bound = std::nullopt);

/// Step k of the recurrence of the Chebyshev polynomials of the fourth kind on (0, bound]. Unlike
/// those of the first kind, they need no guess of where the smooth part of the spectrum ends.
[[nodiscard]] RelaxationStep chebyshev_step(int k, double bound);

/// The largest eigenvalue of D^-1 A, from ten Lanczos steps, plus a margin for what they miss.
/// A is symmetric and D positive. Collective.
template <class T>
[[nodiscard]] double estimate_spectrum_bound(Operator<T>& matrix);

/// A number in [-1, 1) that looks random, and depends on nothing but the index.
[[nodiscard]] inline double noise(std::uint64_t index) {
  index = (index + 1) * 0x9e3779b97f4a7c15U;
  index = (index ^ (index >> 32U)) * 0xd6e8feb86659fd93U;
  return static_cast<std::int32_t>(index >> 32U) * 0x1p-31;
}

}  // namespace terrace
