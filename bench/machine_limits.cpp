#include "machine_limits.hpp"

#include <mpi.h>

#include <algorithm>

#include "core/buffer.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "machine_limits.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::bench::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Returns the number of operations.
double multiply_add(float* values) {
  constexpr int chains = 12;  // enough to hide the latency, and few enough for the registers
  constexpr int rounds = 100000;
  const hn::CappedTag<float, 16> tag;
  const auto factor = hn::Set(tag, 0.5F);
  hn::Vec<decltype(tag)> sums[chains];
  for (int i = 0; i < chains; ++i) sums[i] = hn::Load(tag, values + 16 * i);
  for (int round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (auto& sum : sums) sum = hn::MulAdd(sum, factor, factor);
  }
  for (int i = 0; i < chains; ++i) hn::Store(sums[i], tag, values + 16 * i);
  return 2.0 * chains * rounds * static_cast<double>(hn::Lanes(tag));
}

void stream(std::size_t size, const float* d, const float* x, float* y) {
  const hn::CappedTag<float, 16> tag;
  for (std::size_t i = 0; i + hn::Lanes(tag) <= size; i += hn::Lanes(tag)) {
    hn::Store(hn::MulAdd(hn::Load(tag, d + i), hn::Load(tag, x + i), hn::Load(tag, y + i)), tag,
              y + i);
  }
}

}  // namespace terrace::bench::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::bench {

HWY_EXPORT(multiply_add);
HWY_EXPORT(stream);

double best_seconds(const std::function<void()>& work) {
  const double end = MPI_Wtime() + 0.3;
  double best = 1e9;
  for (int run = 0; run < 3 || MPI_Wtime() < end; ++run) {
    const double start = MPI_Wtime();
    work();
    best = std::min(best, MPI_Wtime() - start);
  }
  return best;
}

double arithmetic_peak() {
  Buffer<float> values(256);
  double operations = 0;
  const double seconds =
      best_seconds([&] { operations = HWY_DYNAMIC_DISPATCH(multiply_add)(values.data()); });
  return operations / seconds;
}

double bandwidth(std::size_t bytes) {
  const std::size_t size = bytes / 3 / sizeof(float);
  std::array<Buffer<float>, 3> arrays{Buffer<float>(size), Buffer<float>(size),
                                      Buffer<float>(size)};
  // Untouched pages would all be the one page of zeros.
  for (Buffer<float>& array : arrays) std::ranges::fill(array, 1.0F);
  const double seconds = best_seconds([&] {
    HWY_DYNAMIC_DISPATCH(stream)(size, arrays[0].data(), arrays[1].data(), arrays[2].data());
  });
  return 4.0 * sizeof(float) * static_cast<double>(size) / seconds;
}

}  // namespace terrace::bench
#endif
