#pragma once

#include <cstddef>
#include <functional>

namespace terrace::bench {

/// The least time of a call, among those that fit into a few tenths of a second.
[[nodiscard]] double best_seconds(const std::function<void()>& work);

/// Single-precision operations a second of one core, in independent fused multiply-adds.
[[nodiscard]] double arithmetic_peak();

/// Bytes a second that one core moves in y += d x, on arrays that together have this size.
[[nodiscard]] double bandwidth(std::size_t bytes);

}  // namespace terrace::bench
