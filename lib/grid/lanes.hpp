// What the kernels of a grid share. Highway compiles them once for each instruction set, and this
// guard lets the file in each time.
#if defined(TERRACE_GRID_LANES) == defined(HWY_TARGET_TOGGLE)
#ifdef TERRACE_GRID_LANES
#undef TERRACE_GRID_LANES
#else
#define TERRACE_GRID_LANES
#endif

#include <hwy/highway.h>

#include "grid/layout.hpp"

HWY_BEFORE_NAMESPACE();
namespace terrace::grid::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Four vectors always divide a block.
template <class T>
using Tag = hn::CappedTag<T, block_length / 4>;

/// Calls body(i, mask) for the vectors of a line. The last one may load entries beyond the line's
/// end, which the layout allows, and the mask keeps it from storing them.
template <class T, class Body>
HWY_INLINE void along_line(std::ptrdiff_t length, const Body& body) {
  const Tag<T> tag;
  const auto lanes = static_cast<std::ptrdiff_t>(hn::Lanes(tag));
  for (std::ptrdiff_t i = 0; i < length; i += lanes) {
    body(i, hn::FirstN(tag, std::min(length - i, lanes)));
  }
}

/// Every entry from `first` on, or every second one.
template <int Stride = 1, class T>
HWY_INLINE auto load(const T* first) {
  if constexpr (Stride == 1) {
    return hn::LoadU(Tag<T>(), first);
  } else {
    auto even = hn::Zero(Tag<T>());
    auto odd = even;
    hn::LoadInterleaved2(Tag<T>(), first, even, odd);
    return even;
  }
}

/// 1 / x where x is positive and not tiny, else zero. It never divides by zero, which may trap.
template <class V>
HWY_INLINE V inverse_or_zero(V x) {
  const hn::DFromV<V> tag;
  const V least = hn::Set(tag, 1e-30);
  return hn::IfThenElseZero(hn::Gt(x, least), hn::Div(hn::Set(tag, 1), hn::Max(x, least)));
}

}  // namespace terrace::grid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
