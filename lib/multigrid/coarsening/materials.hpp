#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "sparse/sparse_rows.hpp"

namespace terrace {

inline constexpr int most_materials = 4;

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
