#include "kernels/sliced_matrix.hpp"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/sliced_matrix.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Loading lane by lane into 128 bits is 1.7 times as fast as the gather instructions of a recent
/// AMD processor, and is spared the microcode that slows those of many Intel ones.
template <class T>
using Narrow = hn::CappedTag<T, 16 / sizeof(T)>;

template <class T>
HWY_INLINE auto gather(const T* x, const std::uint32_t* column) {
  auto result = hn::Set(Narrow<T>(), x[column[0]]);
  constexpr std::size_t lanes = hn::MaxLanes(Narrow<T>());
  if constexpr (lanes > 1) result = hn::InsertLane(result, 1, x[column[1]]);
  if constexpr (lanes > 2) {
    result = hn::InsertLane(hn::InsertLane(result, 2, x[column[2]]), 3, x[column[3]]);
  }
  return result;
}

/// Calls finish(tag, row, A x) on whole vectors of rows, then on single rows.
template <class T, class Finish>
HWY_INLINE void for_each_product(const SlicedMatrix<T>& a, const T* x, const Finish& finish) {
  const Narrow<T> tag;
  const hn::CappedTag<T, 1> single;
  constexpr int lanes = hn::MaxLanes(tag);
  const std::uint32_t* column = a.column.data();
  const T* value = a.value.data();
  const int rows = a.rows;
  for (int row = 0; row < rows; row += 2 * lanes) {
    const std::size_t end = a.start[row / slice_height + 1];
    auto low = hn::Zero(tag);
    auto high = hn::Zero(tag);
    for (std::size_t k = a.start[row / slice_height] + row % slice_height; k < end;
         k += slice_height) {
      low = hn::MulAdd(hn::Load(tag, value + k), gather(x, column + k), low);
      high = hn::MulAdd(hn::Load(tag, value + k + lanes), gather(x, column + k + lanes), high);
    }
    if (row + 2 * lanes <= rows) {
      finish(tag, row, low);
      finish(tag, row + lanes, high);
    } else {
      std::array<T, slice_height> sums{};
      hn::StoreU(low, tag, sums.data());
      hn::StoreU(high, tag, sums.data() + lanes);
      for (int i = row; i < rows; ++i) finish(single, i, hn::Set(single, sums[i - row]));
    }
  }
}

template <class T>
void multiply_sliced(const SlicedMatrix<T>& a, const T* x, T* y, const Epilogue<T>& epilogue) {
  using Kind = typename Epilogue<T>::Kind;
  for_each_product(a, x, [x, y, then = epilogue](auto tag, int i, auto result) HWY_ATTR {
    if (then.kind == Kind::add) {
      result = hn::Add(hn::LoadU(tag, y + i), result);
    } else if (then.kind != Kind::assign) {
      result = hn::Sub(hn::LoadU(tag, then.b + i), result);
    }
    if (then.kind == Kind::relax) {
      const auto current = hn::LoadU(tag, x + i);
      const auto step =
          then.previous ? hn::Sub(current, hn::LoadU(tag, then.previous + i)) : current;
      const auto weight =
          hn::Mul(hn::Set(tag, then.damping), hn::LoadU(tag, then.inverse_diagonal + i));
      result = hn::MulAdd(weight, result, hn::MulAdd(hn::Set(tag, then.momentum), step, current));
    }
    hn::StoreU(result, tag, y + i);
  });
}

// Highway dispatches on plain names.
constexpr auto& multiply_float = multiply_sliced<float>;
constexpr auto& multiply_double = multiply_sliced<double>;

}  // namespace terrace::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace {

HWY_EXPORT(multiply_float);
HWY_EXPORT(multiply_double);

void multiply(const SlicedMatrix<float>& a, const float* x, float* y, const Epilogue<float>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_float)(a, x, y, then);
}

void multiply(const SlicedMatrix<double>& a, const double* x, double* y,
              const Epilogue<double>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_double)(a, x, y, then);
}

}  // namespace terrace
#endif
