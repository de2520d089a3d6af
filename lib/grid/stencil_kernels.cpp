#include "grid/stencil_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "grid/stencil_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "grid/lanes.hpp"

HWY_BEFORE_NAMESPACE();
namespace terrace::grid::HWY_NAMESPACE {
namespace {

/// The arrays of one pair of components, without the offsets that the stencil lacks.
template <class T>
struct Terms {
  struct Term {
    const T* weights;
    std::ptrdiff_t distance;
  };

  void find(const Stencil<T>& a, int row, int column) {
    sums = a.row_sums(row, column);
    count = 0;
    for (int offset = 0; offset < offset_count; ++offset) {
      if (!a.offsets()[offset]) continue;
      terms[count++] = {a.weights(offset, row, column), a.layout().at().distance(step_of(offset))};
    }
  }
  [[nodiscard]] const Term* begin() const { return terms.data(); }
  [[nodiscard]] const Term* end() const { return terms.data() + count; }

  const T* sums;
  int count;
  std::array<Term, offset_count - 1> terms;
};

/// Calls finish(address, A x) for each vector. Four of them at a time share the loads of the terms'
/// pointers, and hide the latency of each other's sums.
template <class T, class Finish>
HWY_INLINE void for_each_product(const Stencil<T>& a, std::span<const Blocks> where, const T* x,
                                 const Finish& finish) {
  const int components = a.components();
  std::array<Terms<T>, most_components * most_components> pairs;
  for (int k = 0; k < components * components; ++k) {
    pairs[k].find(a, k / components, k % components);
  }
  const std::ptrdiff_t field = a.layout().at().field;
  const Tag<T> tag;
  const auto n = static_cast<std::ptrdiff_t>(hn::Lanes(tag));
  for (const auto [begin, end] : where) {
    for (std::ptrdiff_t i = begin; i < end; i += 4 * n) {
      for (int row = 0; row < components; ++row) {
        auto y0 = hn::Zero(tag);
        auto y1 = y0;
        auto y2 = y0;
        auto y3 = y0;
        for (int column = 0; column < components; ++column) {
          const Terms<T>& terms = pairs[row * components + column];
          const T* here = x + column * field + i;
          const auto x0 = load(here);
          const auto x1 = load(here + n);
          const auto x2 = load(here + 2 * n);
          const auto x3 = load(here + 3 * n);
          y0 = hn::MulAdd(load(terms.sums + i), x0, y0);
          y1 = hn::MulAdd(load(terms.sums + i + n), x1, y1);
          y2 = hn::MulAdd(load(terms.sums + i + 2 * n), x2, y2);
          y3 = hn::MulAdd(load(terms.sums + i + 3 * n), x3, y3);
          for (const auto& term : terms) {
            const T* weights = term.weights + i;
            const T* there = here + term.distance;
            y0 = hn::MulAdd(load(weights), hn::Sub(load(there), x0), y0);
            y1 = hn::MulAdd(load(weights + n), hn::Sub(load(there + n), x1), y1);
            y2 = hn::MulAdd(load(weights + 2 * n), hn::Sub(load(there + 2 * n), x2), y2);
            y3 = hn::MulAdd(load(weights + 3 * n), hn::Sub(load(there + 3 * n), x3), y3);
          }
        }
        const std::ptrdiff_t address = row * field + i;
        finish(address, y0);
        finish(address + n, y1);
        finish(address + 2 * n, y2);
        finish(address + 3 * n, y3);
      }
    }
  }
}

template <class T>
void multiply(const Stencil<T>& a, std::span<const Blocks> where, const Product<T>& product) {
  using Kind = typename Product<T>::Kind;
  if (where.empty()) return;
  const Tag<T> tag;
  const Product<T> p = product;  // The stores cannot alias a copy.
  const T* inverse_norms = a.inverse_norms();
  const auto momentum = static_cast<T>(p.step.momentum);
  const auto damping = static_cast<T>(p.step.damping);
  for_each_product(a, where, p.x, [&](std::ptrdiff_t i, auto y) HWY_ATTR {
    if (p.kind != Kind::apply) y = hn::Sub(load(p.b + i), y);
    if (p.kind == Kind::relax) {
      const auto x = load(p.x + i);
      const auto change = p.previous == nullptr ? x : hn::Sub(x, load(p.previous + i));
      y = hn::Mul(hn::Mul(hn::Set(tag, damping), load(inverse_norms + i)), y);
      y = hn::Add(x, hn::MulAdd(hn::Set(tag, momentum), change, y));
    }
    hn::StoreU(y, tag, p.result + i);
  });
}

template <class T>
void invert_norms(Stencil<T>& a) {
  const Tag<T> tag;
  const Layout& layout = a.layout();
  const int components = a.components();
  std::array<Terms<T>, most_components> pairs;
  for (int row = 0; row < components; ++row) {
    for (int column = 0; column < components; ++column) pairs[column].find(a, row, column);
    T* result = a.inverse_norms(row);
    for_each_line(layout.own(), [&](const Index& point) HWY_ATTR {
      const std::ptrdiff_t first = layout.at()(point);
      along_line<T>(layout.own().extent(0), [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
        auto norm = hn::Zero(tag);
        for (const Terms<T>& terms : std::span(pairs).first(components)) {
          auto diagonal = load(terms.sums + first + i);
          for (const auto& term : terms) {
            const auto weight = load(term.weights + first + i);
            diagonal = hn::Sub(diagonal, weight);
            norm = hn::Add(norm, hn::Abs(weight));
          }
          norm = hn::Add(norm, hn::Abs(diagonal));
        }
        hn::BlendedStore(inverse_or_zero(norm), mask, tag, result + first + i);
      });
    });
  }
}

template <class T>
constexpr StencilKernels<T> kernels{multiply<T>, invert_norms<T>};

}  // namespace

// Highway dispatches on plain names.
const StencilKernels<float>* float_stencil_kernels() { return &kernels<float>; }
const StencilKernels<double>* double_stencil_kernels() { return &kernels<double>; }

}  // namespace terrace::grid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::grid {

HWY_EXPORT(float_stencil_kernels);
HWY_EXPORT(double_stencil_kernels);

template <>
const StencilKernels<float>& stencil_kernels() {
  return *HWY_DYNAMIC_DISPATCH(float_stencil_kernels)();
}
template <>
const StencilKernels<double>& stencil_kernels() {
  return *HWY_DYNAMIC_DISPATCH(double_stencil_kernels)();
}

}  // namespace terrace::grid
#endif
