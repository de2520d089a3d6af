#include "sparse/sliced_matrix.hpp"

#include <array>
#include <bit>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "sparse/sliced_matrix.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Two columns in one load: the product is bound by the number of its loads.
template <class Column>
HWY_INLINE std::array<std::uint64_t, 2> load_pair(const Column* column) {
  constexpr unsigned bits = 8 * sizeof(Column);
  hwy::UnsignedFromSize<2 * sizeof(Column)> both = 0;
  std::memcpy(&both, column, sizeof both);
  if constexpr (std::endian::native == std::endian::big) both = std::rotl(both, bits);
  return {static_cast<Column>(both), both >> bits};
}

/// Loading lane by lane into 128 bits is 1.7 times as fast as the gather instructions of a recent
/// AMD processor, and is spared the microcode that slows those of many Intel ones.
template <class T>
using Narrow = hn::CappedTag<T, 16 / sizeof(T)>;

template <class T, class Column>
HWY_INLINE auto gather(const T* x, const Column* column) {
  constexpr std::size_t lanes = hn::MaxLanes(Narrow<T>());
  auto result = hn::Set(Narrow<T>(), x[column[0]]);
  if constexpr (lanes > 1) {
    const auto [first, second] = load_pair(column);
    result = hn::InsertLane(hn::Set(Narrow<T>(), x[first]), 1, x[second]);
  }
  if constexpr (lanes > 2) {
    const auto [third, fourth] = load_pair(column + 2);
    result = hn::InsertLane(hn::InsertLane(result, 2, x[third]), 3, x[fourth]);
  }
  return result;
}

/// Calls finish(tag, row, A x) on whole vectors of rows, then on single rows. The products come
/// from multiply(first row, rows, sums) in short runs, which lets their epilogue take the widest
/// vectors.
template <class T, class Multiply, class Finish>
HWY_INLINE void in_runs(int rows, const Multiply& multiply, const Finish& finish) {
  constexpr int run = 96;  // of whole slices and blocks
  const hn::CappedTag<T, 16> wide;
  const auto lanes = static_cast<int>(hn::Lanes(wide));
  HWY_ALIGN std::array<T, run + slice_height> sums{};
  for (int first = 0; first < rows; first += run) {
    const int count = std::min(run, rows - first);
    multiply(first, count, sums.data());
    int i = 0;
    for (; i + lanes <= count; i += lanes)
      finish(wide, first + i, hn::LoadU(wide, sums.data() + i));
    for (const hn::CappedTag<T, 1> single; i < count; ++i)
      finish(single, first + i, hn::Set(single, sums[i]));
  }
}

template <class T, class Column>
HWY_INLINE auto slice_multiplier(const SlicedMatrix<T>& a, const Column* column, const T* vector) {
  return [start = a.start.data(), value = a.value.data(), column, vector](int first, int count,
                                                                          T* sums) HWY_ATTR {
    const Narrow<T> tag;
    constexpr int lanes = hn::MaxLanes(tag);
    for (unsigned i = 0; i < count; i += 2 * lanes) {
      const unsigned slice = (first + i) / slice_height;
      const T* x = vector + (sizeof(Column) == 2 ? first_short_column(slice * slice_height) : 0);
      auto low = hn::Zero(tag);
      auto high = hn::Zero(tag);
      for (std::size_t k = start[slice] + i % slice_height, end = start[slice + 1]; k < end;
           k += slice_height) {
        low = hn::MulAdd(hn::Load(tag, value + k), gather(x, column + k), low);
        high = hn::MulAdd(hn::Load(tag, value + k + lanes), gather(x, column + k + lanes), high);
      }
      hn::StoreU(low, tag, sums + i);
      hn::StoreU(high, tag, sums + i + lanes);
    }
  };
}

/// Each column of a block is loaded into one vector. Its last lanes may hold what follows; those
/// sums go where the next row of blocks overwrites them.
template <int Size, class T>
HWY_INLINE auto block_multiplier(const BlockMatrix<T>& a, const T* x) {
  return [&a, x](int first, int count, T* sums) HWY_ATTR {
    const hn::CappedTag<T, Size == 2 ? 2 : 4> tag;
    const auto lanes = static_cast<int>(hn::Lanes(tag));
    for (int i = 0; i < count; i += Size) {
      const std::size_t* range = &a.start[(first + i) / Size];
      for (int lane = 0; lane < Size; lane += lanes) {
        const T* value = a.value.data() + Size * Size * range[0] + lane;
        auto one = hn::Zero(tag);
        auto two = hn::Zero(tag);
        auto three = hn::Zero(tag);
        for (std::size_t k = range[0]; k < range[1]; ++k, value += Size * Size) {
          const T* near = x + a.column[k];
          one = hn::MulAdd(hn::LoadU(tag, value), hn::Set(tag, near[0]), one);
          two = hn::MulAdd(hn::LoadU(tag, value + Size), hn::Set(tag, near[1]), two);
          if constexpr (Size == 3)
            three = hn::MulAdd(hn::LoadU(tag, value + 2 * Size), hn::Set(tag, near[2]), three);
        }
        hn::StoreU(hn::Add(hn::Add(one, two), three), tag, sums + i + lane);
      }
    }
  };
}

/// `diagonal` is that part of the matrix which the products leave out, or null.
template <class T>
HWY_INLINE auto finisher(const T* diagonal, const T* x, T* y, const Epilogue<T>& epilogue) {
  using Kind = typename Epilogue<T>::Kind;
  return [x, y, diagonal, then = epilogue](auto tag, int i, auto result) HWY_ATTR {
    if (diagonal) result = hn::MulAdd(hn::LoadU(tag, diagonal + i), hn::LoadU(tag, x + i), result);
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
          hn::Mul(hn::Set(tag, then.damping), hn::LoadU(tag, then.inverse_row_sums + i));
      result = hn::MulAdd(weight, result, hn::MulAdd(hn::Set(tag, then.momentum), step, current));
    }
    hn::StoreU(result, tag, y + i);
  };
}

template <class T>
void multiply_sliced(const SlicedMatrix<T>& a, const T* x, T* y, const Epilogue<T>& epilogue) {
  const auto finish = finisher(a.diagonal.data(), x, y, epilogue);
  a.column.size() == 0 ? in_runs<T>(a.rows, slice_multiplier(a, a.short_column.data(), x), finish)
                       : in_runs<T>(a.rows, slice_multiplier(a, a.column.data(), x), finish);
}

template <class T>
void multiply_blocks(const BlockMatrix<T>& a, const T* x, T* y, const Epilogue<T>& epilogue) {
  const auto finish = finisher<T>(nullptr, x, y, epilogue);
  a.block_size == 2 ? in_runs<T>(a.rows, block_multiplier<2>(a, x), finish)
                    : in_runs<T>(a.rows, block_multiplier<3>(a, x), finish);
}

// Highway dispatches on plain names.
constexpr auto& multiply_float = multiply_sliced<float>;
constexpr auto& multiply_double = multiply_sliced<double>;
constexpr auto& multiply_float_blocks = multiply_blocks<float>;
constexpr auto& multiply_double_blocks = multiply_blocks<double>;

}  // namespace terrace::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace {

HWY_EXPORT(multiply_float);
HWY_EXPORT(multiply_double);
HWY_EXPORT(multiply_float_blocks);
HWY_EXPORT(multiply_double_blocks);

void multiply(const SlicedMatrix<float>& a, const float* x, float* y, const Epilogue<float>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_float)(a, x, y, then);
}

void multiply(const SlicedMatrix<double>& a, const double* x, double* y,
              const Epilogue<double>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_double)(a, x, y, then);
}

void multiply(const BlockMatrix<float>& a, const float* x, float* y, const Epilogue<float>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_float_blocks)(a, x, y, then);
}

void multiply(const BlockMatrix<double>& a, const double* x, double* y,
              const Epilogue<double>& then) {
  HWY_DYNAMIC_DISPATCH(multiply_double_blocks)(a, x, y, then);
}

}  // namespace terrace
#endif
