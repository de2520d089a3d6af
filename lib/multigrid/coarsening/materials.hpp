// Jumps of the coefficient, as the diagonal of a matrix shows them, and the materials between them.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "multigrid/policy/thresholds.hpp"
#include "sparse/sparse_rows.hpp"

namespace terrace {

/// Of the diagonal entry of a row with this scale, biased as in a double; zero if it is left out.
[[nodiscard]] inline std::int16_t diagonal_exponent(double scale) {
  if (scale == 0) return 0;
  return static_cast<std::int16_t>(std::bit_cast<std::uint64_t>(1 / (scale * scale)) >> 52U);
}

/// Whether a jump lies between a row and its stiffer neighbour, given their diagonal_exponent.
[[nodiscard]] inline bool is_jump(int soft, int stiff) {
  return soft != 0 && stiff - soft >= threshold::jump_exponent;
}

/// Whether many coarse functions peak in a soft material and reach into a stiff one. They then have
/// far more energy than the fine function at their peak. The scales are those of the two layouts.
/// Collective.
[[nodiscard]] bool straddles_jumps(const SparseRows& prolongation,
                                   std::span<const double> fine_scale,
                                   const std::vector<double>& coarse_scale);

/// Sorts the rows into materials by their diagonal, so that every large jump of the coefficient
/// lies between two materials. A node on an interface belongs to the stiffer side. Empty if a few
/// materials with few interfaces cannot do that. `scale` is that of a RowLayout. Collective.
[[nodiscard]] std::optional<std::vector<std::uint8_t>> find_materials(
    const SparseRows& matrix, std::span<const double> scale);

}  // namespace terrace
