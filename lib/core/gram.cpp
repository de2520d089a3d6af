#include "core/gram.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/gram.cpp"
#include <hwy/foreach_target.h>
// This must follow foreach_target.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace terrace::gram::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::CappedTag<double, gram_padding>;

void subtract(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c) {
  const Doubles d;
  const std::size_t length = c.columns();
  const double* rows = b.entries().data();
  for (int i = 0; i < c.rows(); ++i) {
    double* result = c.row(i).data();
    const std::span<const double> factors = a.row(i);
    for (std::size_t n = 0; n < length; n += Lanes(d)) {
      auto sum = LoadU(d, result + n);
      for (std::size_t k = 0; k < factors.size(); ++k) {
        sum = NegMulAdd(Set(d, factors[k]), LoadU(d, rows + k * length + n), sum);
      }
      StoreU(sum, d, result + n);
    }
  }
}

/// Four sums at a time hide the latency of the additions.
void add_gram(const DenseMatrix& a, DenseMatrix& gram) {
  const Doubles d;
  for (int i = 0; i < a.rows(); ++i) {
    const double* x = a.row(i).data();
    for (int j = 0; j <= i; j += 4) {
      const auto row = [&](int k) { return a.row(std::min(j + k, i)).data(); };
      const std::array y{row(0), row(1), row(2), row(3)};
      auto first = Zero(d);
      auto second = first;
      auto third = first;
      auto fourth = first;
      for (std::size_t n = 0; n < a.columns(); n += Lanes(d)) {
        const auto factor = LoadU(d, x + n);
        first = MulAdd(factor, LoadU(d, y[0] + n), first);
        second = MulAdd(factor, LoadU(d, y[1] + n), second);
        third = MulAdd(factor, LoadU(d, y[2] + n), third);
        fourth = MulAdd(factor, LoadU(d, y[3] + n), fourth);
      }
      const std::array sums{GetLane(SumOfLanes(d, first)), GetLane(SumOfLanes(d, second)),
                            GetLane(SumOfLanes(d, third)), GetLane(SumOfLanes(d, fourth))};
      for (int k = 0; k < 4 && j + k <= i; ++k) gram(i, j + k) += sums[k];
    }
  }
}

}  // namespace
}  // namespace terrace::gram::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::gram {
namespace {

HWY_EXPORT(subtract);
HWY_EXPORT(add_gram);

void dispatch_subtract(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c) {
  HWY_DYNAMIC_DISPATCH(subtract)(a, b, c);
}
void dispatch_add_gram(const DenseMatrix& a, DenseMatrix& gram) {
  HWY_DYNAMIC_DISPATCH(add_gram)(a, gram);
}

}  // namespace
}  // namespace terrace::gram

namespace terrace {

void subtract_product(const DenseMatrix& a, const DenseMatrix& b, DenseMatrix& c) {
  gram::dispatch_subtract(a, b, c);
}

void add_gram_matrix(const DenseMatrix& a, DenseMatrix& sums) { gram::dispatch_add_gram(a, sums); }

}  // namespace terrace
#endif
