#include "grid/halving_kernels.hpp"

#include <limits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "grid/halving_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "grid/lanes.hpp"

HWY_BEFORE_NAMESPACE();
namespace terrace::grid::HWY_NAMESPACE {
namespace {

using Piece = Halving::Piece;

/// Below this share of a row's norm, a sum of its weights may be rounding error.
template <class T>
constexpr T rounding = 8 * std::numeric_limits<T>::epsilon();

/// A neighbour that pulls less than this share of the other is ignored. That costs next to no
/// energy. Left in, such weights would make coarse functions that are a closed pore's null vector
/// but for a trace, and whose energy is all rounding error.
constexpr double slight_pull = 0.01;

/// Calls work.run<Stride>(piece) over a box, where the fine points of the piece are Stride apart.
template <class Work>
void run_on_pieces(const Halving& halving, const Box& box, const Work& work) {
  halving.for_each_piece(box, [&](const Piece& piece) HWY_ATTR {
    if (halving.axis() == 0 && piece.gap_after) {
      work.template run<2>(piece);
    } else {
      work.template run<1>(piece);
    }
  });
}

/// The interpolation weights of one component.
template <class T>
class WeightFinder {
 public:
  WeightFinder(const Stencil<T>& a, Interpolation<T>& p, int component)
      : next_(a.layout().at().stride[p.halving.axis()]),
        sums_(a.row_sums(component, component)),
        inverse_norms_(a.inverse_norms(component)),
        lower_(p.lower(component)),
        upper_(p.upper(component)) {
    for (int offset = 0; offset < offset_count; ++offset) {
      if (!a.offsets()[offset] || step_of(offset)[p.halving.axis()] != 1) continue;
      sides_[count_++] = {a.weights(opposite(offset), component, component),
                          a.weights(offset, component, component)};
    }
  }

  template <int Stride>
  void run(const Piece& piece) const {
    if (!piece.gap_after) return;
    const Tag<T> tag;
    const auto zero = hn::Zero(tag);
    along_line<T>(piece.length, [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
      const std::ptrdiff_t point = piece.fine + next_ + Stride * i;
      auto down = zero;
      auto up = zero;
      for (const auto& [before, after] : std::span(sides_).first(count_)) {
        down = hn::Sub(down, load<Stride>(before + point));
        up = hn::Sub(up, load<Stride>(after + point));
      }
      const auto scale = load<Stride>(inverse_norms_ + point);
      const auto scale_below = load<Stride>(inverse_norms_ + point - next_);
      const auto scale_above = load<Stride>(inverse_norms_ + point + next_);
      // A vacant neighbour has no value to give. Two that do not pull at all count alike.
      const auto least = hn::Set(tag, rounding<T>);
      down = hn::IfThenElseZero(hn::Gt(scale_below, zero), hn::Max(hn::Mul(scale, down), least));
      up = hn::IfThenElseZero(hn::Gt(scale_above, zero), hn::Max(hn::Mul(scale, up), least));
      const auto slight = hn::Mul(hn::Set(tag, slight_pull), hn::Max(down, up));
      down = hn::IfThenZeroElse(hn::Lt(down, slight), down);
      up = hn::IfThenZeroElse(hn::Lt(up, slight), up);
      const auto pull = hn::Add(down, up);

      // A row sum draws the point towards zero. As far as the neighbours have one too, from a wall
      // along the axis or from a reaction term, their values already show that.
      const auto sum_below = hn::Mul(scale_below, load<Stride>(sums_ + point - next_));
      const auto sum_above = hn::Mul(scale_above, load<Stride>(sums_ + point + next_));
      const auto shared =
          hn::Mul(hn::MulAdd(down, sum_below, hn::Mul(up, sum_above)), inverse_or_zero(pull));
      const auto excess = hn::MulSub(scale, load<Stride>(sums_ + point), hn::Max(shared, zero));
      const auto share = inverse_or_zero(hn::Add(pull, hn::Max(excess, zero)));

      // A point with nothing to interpolate from moves into the vacancy before it.
      const auto moves = hn::And(hn::Eq(scale_below, zero), hn::Le(up, hn::Set(tag, slight_pull)));
      const auto lower = hn::IfThenElse(moves, hn::Set(tag, 1), hn::Mul(down, share));
      const auto upper = hn::IfThenZeroElse(moves, hn::Mul(up, share));
      const auto occupied = hn::Gt(scale, zero);
      hn::BlendedStore(hn::IfThenElseZero(occupied, lower), mask, tag, lower_ + piece.coarse + i);
      hn::BlendedStore(hn::IfThenElseZero(occupied, upper), mask, tag, upper_ + piece.coarse + i);
    });
  }

 private:
  std::ptrdiff_t next_;
  const T* sums_;
  const T* inverse_norms_;
  T* lower_;
  T* upper_;
  std::array<std::array<const T*, 2>, 9> sides_{};
  int count_ = 0;
};

/// The Galerkin product for one pair of components.
///
/// A row of P^T A combines three fine rows: a kept point's and those in the gaps beside it. On each
/// neighbouring line along the axis it has five entries, which P then gathers into three.
template <class T>
class GalerkinRows {
 public:
  GalerkinRows(const Stencil<T>& fine, const Interpolation<T>& p, Stencil<T>& coarse, int row,
               int column)
      : fine_next_(fine.layout().at().stride[p.halving.axis()]),
        coarse_next_(coarse.layout().at().stride[p.halving.axis()]),
        collapses_(coarse.layout().shape().size[p.halving.axis()] == 1),
        fine_sums_(fine.row_sums(row, column)),
        coarse_sums_(coarse.row_sums(row, column)),
        row_lower_(p.lower(row)),
        row_upper_(p.upper(row)) {
    const int axis = p.halving.axis();
    // The point's own line comes last, because its diagonal follows from all other weights.
    for (int k = 1; k <= offset_count; ++k) {
      Index step = step_of((centre + k) % offset_count);
      if (step[axis] != 0) continue;
      const std::ptrdiff_t distance = coarse.layout().at().distance(step);
      Line line{.lower = p.lower(column) + distance, .upper = p.upper(column) + distance};
      for (step[axis] = -1; step[axis] <= 1; ++step[axis]) {
        line.fine[step[axis] + 1] = fine.weights(offset_of(step), row, column);
        line.coarse[step[axis] + 1] = coarse.stored_weights(offset_of(step), row, column);
      }
      if (k == offset_count || line.fine != decltype(line.fine){}) lines_[count_++] = line;
    }
  }

  template <int Stride>
  void run(const Piece& piece) const {
    const Tag<T> tag;
    const auto zero = hn::Zero(tag);
    // Without a gap, the fine neighbour is itself the next coarse point.
    const auto seam_before = hn::Set(tag, piece.gap_before ? 0 : 1);
    const auto seam_after = hn::Set(tag, piece.gap_after ? 0 : 1);
    along_line<T>(piece.length, [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
      const std::ptrdiff_t here = piece.coarse + i;
      const std::ptrdiff_t kept = piece.fine + Stride * i;
      const std::ptrdiff_t before = piece.gap_before ? kept - fine_next_ : kept;
      const std::ptrdiff_t after = piece.gap_after ? kept + fine_next_ : kept;
      const auto share_before = load(row_upper_ + here - coarse_next_);
      const auto share_after = load(row_lower_ + here);
      const auto entry = [&](const T* weights, std::ptrdiff_t point) HWY_ATTR {
        return weights == nullptr ? zero : load<Stride>(weights + point);
      };
      const auto store = [&](auto value, T* weights) HWY_ATTR {
        if (weights != nullptr) hn::BlendedStore(value, mask, tag, weights + here);
      };

      auto diagonal_before = hn::Mul(share_before, entry(fine_sums_, before));
      auto diagonal_after = hn::Mul(share_after, entry(fine_sums_, after));
      auto sum = hn::Add(entry(fine_sums_, kept), hn::Add(diagonal_before, diagonal_after));
      for (int k = 0; k < count_; ++k) {
        const Line& line = lines_[k];
        const auto far_down = hn::Mul(share_before, entry(line.fine[0], before));
        const auto from_before = hn::Mul(share_before, entry(line.fine[2], before));
        const auto from_after = hn::Mul(share_after, entry(line.fine[0], after));
        const auto far_up = hn::Mul(share_after, entry(line.fine[2], after));
        auto down = hn::Mul(share_before, entry(line.fine[1], before));
        auto up = hn::Mul(share_after, entry(line.fine[1], after));
        diagonal_before = hn::Sub(diagonal_before, hn::Add(down, hn::Add(far_down, from_before)));
        diagonal_after = hn::Sub(diagonal_after, hn::Add(up, hn::Add(far_up, from_after)));
        const bool own_line = k + 1 == count_;
        down = hn::Add(own_line ? diagonal_before : down, entry(line.fine[0], kept));
        up = hn::Add(own_line ? diagonal_after : up, entry(line.fine[2], kept));

        const auto down_out = hn::Add(load(line.lower + here - coarse_next_), seam_before);
        const auto down_in = load(line.upper + here - coarse_next_);
        const auto up_in = load(line.lower + here);
        const auto up_out = hn::Add(load(line.upper + here), seam_after);
        const auto lower = hn::MulAdd(down, down_out, far_down);
        const auto upper = hn::MulAdd(up, up_out, far_up);
        auto middle = hn::Add(entry(line.fine[1], kept), hn::Add(from_before, from_after));
        middle = hn::MulAdd(down, down_in, hn::MulAdd(up, up_in, middle));
        store(lower, line.coarse[0]);
        store(collapses_ ? hn::Add(middle, hn::Add(lower, upper)) : middle, line.coarse[1]);
        store(upper, line.coarse[2]);
        sum = hn::NegMulAdd(down, shortfall(hn::Add(down_in, down_out)), sum);
        sum = hn::NegMulAdd(up, shortfall(hn::Add(up_in, up_out)), sum);
      }
      store(sum, coarse_sums_);
    });
  }

 private:
  /// A line along the axis: its three weights in both stencils, and its interpolation.
  struct Line {
    std::array<const T*, 3> fine;
    std::array<T*, 3> coarse;
    const T* lower;
    const T* upper;
  };

  /// By how much P misses a constant. The coarse row sums are P^T (s - A shortfall), which is
  /// exactly zero wherever it should be.
  template <class V>
  static V shortfall(V weight_sum) {
    const V missing = hn::Sub(hn::Set(Tag<T>(), 1), weight_sum);
    return hn::IfThenElseZero(hn::Gt(missing, hn::Set(Tag<T>(), rounding<T>)), missing);
  }

  std::ptrdiff_t fine_next_;
  std::ptrdiff_t coarse_next_;
  bool collapses_;  // One point is left along the axis, and on a ring it is its own neighbour.
  const T* fine_sums_;
  T* coarse_sums_;
  const T* row_lower_;
  const T* row_upper_;
  std::array<Line, 9> lines_{};
  int count_ = 0;
};

/// What the two transfers need of one component of an interpolation.
template <class T>
struct Weights {
  Weights(const Interpolation<T>& p, int component)
      : fine_next(p.halving.fine().at().stride[p.halving.axis()]),
        coarse_next(p.halving.coarse().at().stride[p.halving.axis()]),
        lower(p.lower(component)),
        upper(p.upper(component)) {}

  std::ptrdiff_t fine_next;
  std::ptrdiff_t coarse_next;
  const T* lower;
  const T* upper;
};

template <class T>
struct Restriction {
  template <int Stride>
  void run(const Piece& piece) const {
    const T* kept = fine + piece.fine;
    const T* before = kept - p.fine_next;
    const T* after = kept + p.fine_next;
    const T* share_before = p.upper + piece.coarse - p.coarse_next;
    const T* share_after = p.lower + piece.coarse;
    T* result = coarse + piece.coarse;
    along_line<T>(piece.length, [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
      auto sum = load<Stride>(kept + Stride * i);
      sum = hn::MulAdd(load(share_before + i), load<Stride>(before + Stride * i), sum);
      sum = hn::MulAdd(load(share_after + i), load<Stride>(after + Stride * i), sum);
      hn::BlendedStore(sum, mask, Tag<T>(), result + i);
    });
  }

  Weights<T> p;
  const T* fine;
  T* coarse;
};

template <class T, bool Add>
struct Prolongation {
  template <int Stride>
  void run(const Piece& piece) const {
    const T* HWY_RESTRICT below = coarse + piece.coarse;
    const T* HWY_RESTRICT above = below + p.coarse_next;
    const T* HWY_RESTRICT lower = p.lower + piece.coarse;
    const T* HWY_RESTRICT upper = p.upper + piece.coarse;
    T* HWY_RESTRICT kept = fine + piece.fine;
    if constexpr (Stride == 1) {
      T* dropped = kept + p.fine_next;
      along_line<T>(piece.length, [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
        const auto put = [&](auto value, T* to) HWY_ATTR {
          hn::BlendedStore(Add ? hn::Add(value, load(to)) : value, mask, Tag<T>(), to);
        };
        const auto value = load(below + i);
        put(value, kept + i);
        if (!piece.gap_after) return;
        put(hn::MulAdd(load(lower + i), value, hn::Mul(load(upper + i), load(above + i))),
            dropped + i);
      });
    } else {
      // Highway has no interleaving store under a mask, and compilers vectorise this loop well.
      for (std::ptrdiff_t i = 0; i < piece.length; ++i) {
        const T between = lower[i] * below[i] + upper[i] * above[i];
        kept[2 * i] = Add ? kept[2 * i] + below[i] : below[i];
        kept[2 * i + 1] = Add ? kept[2 * i + 1] + between : between;
      }
    }
  }

  Weights<T> p;
  const T* coarse;
  T* fine;
};

template <class T>
void find_weights(const Stencil<T>& fine, Interpolation<T>& p) {
  for (int component = 0; component < fine.components(); ++component) {
    run_on_pieces(p.halving, p.halving.gaps(), WeightFinder<T>(fine, p, component));
  }
}

template <class T>
void galerkin(const Stencil<T>& fine, const Interpolation<T>& p, Stencil<T>& coarse) {
  for (int row = 0; row < fine.components(); ++row) {
    for (int column = 0; column < fine.components(); ++column) {
      run_on_pieces(p.halving, coarse.layout().own(),
                    GalerkinRows<T>(fine, p, coarse, row, column));
    }
  }
}

template <class T>
void restrict_to(const Interpolation<T>& p, const T* fine, T* coarse) {
  const Halving& halving = p.halving;
  for (int component = 0; component < halving.fine().shape().components; ++component) {
    run_on_pieces(halving, halving.sheets(), Restriction<T>{{p, component}, fine, coarse});
    fine += halving.fine().at().field;
    coarse += halving.coarse().at().field;
  }
}

template <class T>
void prolong(const Interpolation<T>& p, const T* coarse, T* fine, bool add) {
  const Halving& halving = p.halving;
  for (int component = 0; component < halving.fine().shape().components; ++component) {
    if (add) {
      run_on_pieces(halving, halving.gaps(), Prolongation<T, true>{{p, component}, coarse, fine});
    } else {
      run_on_pieces(halving, halving.gaps(), Prolongation<T, false>{{p, component}, coarse, fine});
    }
    fine += halving.fine().at().field;
    coarse += halving.coarse().at().field;
  }
}

template <class T>
constexpr HalvingKernels<T> kernels{find_weights<T>, galerkin<T>, restrict_to<T>, prolong<T>};

}  // namespace

// Highway dispatches on plain names.
const HalvingKernels<float>* float_halving_kernels() { return &kernels<float>; }
const HalvingKernels<double>* double_halving_kernels() { return &kernels<double>; }

}  // namespace terrace::grid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::grid {

HWY_EXPORT(float_halving_kernels);
HWY_EXPORT(double_halving_kernels);

template <>
const HalvingKernels<float>& halving_kernels() {
  return *HWY_DYNAMIC_DISPATCH(float_halving_kernels)();
}
template <>
const HalvingKernels<double>& halving_kernels() {
  return *HWY_DYNAMIC_DISPATCH(double_halving_kernels)();
}

}  // namespace terrace::grid
#endif
