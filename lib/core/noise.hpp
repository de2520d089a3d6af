// Numbers for probing an operator, which are the same on any number of ranks.
#pragma once

#include <cstdint>

namespace terrace {

/// A number in [-1, 1) that looks random, and depends on nothing but the index.
[[nodiscard]] inline double noise(std::uint64_t index) {
  index = (index + 1) * 0x9e3779b97f4a7c15U;
  index = (index ^ (index >> 32U)) * 0xd6e8feb86659fd93U;
  return static_cast<std::int32_t>(index >> 32U) * 0x1p-31;
}

}  // namespace terrace
