// Numbers for probing an operator, which are the same on any number of ranks.
#pragma once

#include <cstdint>

// Pseudo-random numbers that depend on a global index alone, and so are the same on any number of
// ranks.
namespace terrace {

/// Bits that look random. Their sum over some indices is a hash of the set, whatever its order.
[[nodiscard]] inline std::uint64_t index_hash(std::uint64_t index) {
  index = (index + 1) * 0x9e3779b97f4a7c15U;
  return (index ^ (index >> 32U)) * 0xd6e8feb86659fd93U;
}

/// A number in [-1, 1) that looks random, and depends on nothing but the index.
[[nodiscard]] inline double noise(std::uint64_t index) {
  return static_cast<std::int32_t>(index_hash(index) >> 32U) * 0x1p-31;
}

}  // namespace terrace
