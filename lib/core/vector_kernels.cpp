#include "core/vector_kernels.hpp"

#include <algorithm>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/vector_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Calls body(tag, i) on whole vectors, then on single entries.
template <class T, class Body>
HWY_INLINE void for_each_vector(std::size_t size, const Body& body) {
  const hn::ScalableTag<T> tag;
  std::size_t i = 0;
  for (; i + hn::Lanes(tag) <= size; i += hn::Lanes(tag)) body(tag, i);
  for (; i < size; ++i) body(hn::CappedTag<T, 1>(), i);
}

template <class T>
void scaled_product_of(std::size_t size, T factor, const T* d, const T* x, T* y) {
  for_each_vector<T>(size, [=](auto tag, std::size_t i) HWY_ATTR {
    const auto product = hn::Mul(hn::LoadU(tag, d + i), hn::LoadU(tag, x + i));
    hn::StoreU(hn::Mul(hn::Set(tag, factor), product), tag, y + i);
  });
}

template <class T>
double narrow_to(std::size_t size, double factor, const double* x, T* y) {
  const hn::ScalableTag<double> wide;
  const hn::Rebind<T, decltype(wide)> slim;
  auto largest = hn::Zero(wide);
  std::size_t i = 0;
  for (; i + hn::Lanes(wide) <= size; i += hn::Lanes(wide)) {
    const auto entries = hn::LoadU(wide, x + i);
    largest = hn::Max(largest, hn::Abs(entries));
    const auto scaled = hn::Mul(hn::Set(wide, factor), entries);
    if constexpr (std::is_same_v<T, float>) {
      hn::StoreU(hn::DemoteTo(slim, scaled), slim, y + i);
    } else {
      hn::StoreU(scaled, slim, y + i);
    }
  }
  double result = hn::GetLane(hn::MaxOfLanes(wide, largest));
  for (; i < size; ++i) {
    result = std::max(result, std::abs(x[i]));
    y[i] = static_cast<T>(factor * x[i]);
  }
  return result;
}

template <class T>
void widen_from(std::size_t size, double factor, const T* x, double* y) {
  for_each_vector<double>(size, [=](auto wide, std::size_t i) HWY_ATTR {
    const auto entries = hn::LoadU(hn::Rebind<T, decltype(wide)>(), x + i);
    if constexpr (std::is_same_v<T, float>) {
      hn::StoreU(hn::Mul(hn::Set(wide, factor), hn::PromoteTo(wide, entries)), wide, y + i);
    } else {
      hn::StoreU(hn::Mul(hn::Set(wide, factor), entries), wide, y + i);
    }
  });
}

// Highway dispatches on plain names.
constexpr auto& product_float = scaled_product_of<float>;
constexpr auto& product_double = scaled_product_of<double>;
constexpr auto& narrow_float = narrow_to<float>;
constexpr auto& narrow_double = narrow_to<double>;
constexpr auto& widen_float = widen_from<float>;
constexpr auto& widen_double = widen_from<double>;

std::string vector_unit() {
  return std::string(hwy::TargetName(HWY_TARGET)) + ", " +
         std::to_string(8 * hn::Lanes(hn::ScalableTag<std::uint8_t>())) + " bits";
}

}  // namespace terrace::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace {

HWY_EXPORT(product_float);
HWY_EXPORT(product_double);
HWY_EXPORT(narrow_float);
HWY_EXPORT(narrow_double);
HWY_EXPORT(widen_float);
HWY_EXPORT(widen_double);
HWY_EXPORT(vector_unit);

template <>
void scaled_product(std::size_t size, float factor, const float* d, const float* x, float* y) {
  HWY_DYNAMIC_DISPATCH(product_float)(size, factor, d, x, y);
}
template <>
void scaled_product(std::size_t size, double factor, const double* d, const double* x, double* y) {
  HWY_DYNAMIC_DISPATCH(product_double)(size, factor, d, x, y);
}
template <>
double narrow(std::size_t size, double factor, const double* x, float* y) {
  return HWY_DYNAMIC_DISPATCH(narrow_float)(size, factor, x, y);
}
template <>
double narrow(std::size_t size, double factor, const double* x, double* y) {
  return HWY_DYNAMIC_DISPATCH(narrow_double)(size, factor, x, y);
}
template <>
void widen(std::size_t size, double factor, const float* x, double* y) {
  HWY_DYNAMIC_DISPATCH(widen_float)(size, factor, x, y);
}
template <>
void widen(std::size_t size, double factor, const double* x, double* y) {
  HWY_DYNAMIC_DISPATCH(widen_double)(size, factor, x, y);
}

std::string describe_vector_unit() { return HWY_DYNAMIC_DISPATCH(vector_unit)(); }

}  // namespace terrace
#endif
