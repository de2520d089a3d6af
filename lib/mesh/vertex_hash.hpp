#pragma once

#include <cstdint>

namespace terrace {

/// The sum of these over some vertices is a hash of their set, whatever their order.
[[nodiscard]] inline std::uint64_t vertex_hash(std::uint64_t number) {
  const std::uint64_t spread = (number + 1) * 0x9E3779B97F4A7C15;
  return (spread ^ (spread >> 32)) * 0xD6E8FEB86659FD93;
}

}  // namespace terrace
