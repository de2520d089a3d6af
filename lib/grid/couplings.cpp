#include "grid/couplings.hpp"

#include <span>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "grid/couplings.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "grid/lanes.hpp"

HWY_BEFORE_NAMESPACE();
namespace terrace::grid::HWY_NAMESPACE {
namespace {

/// Adds this rank's rows of one component to Couplings.
template <class T>
class CouplingCounter {
 public:
  CouplingCounter(const Stencil<T>& a, int component, const RowLimits& limits, Couplings& total)
      : layout_(a.layout()),
        limits_(limits),
        total_(total),
        sums_(a.row_sums(component, component)),
        inverse_norms_(a.inverse_norms(component)) {
    for (int offset = 0; offset < offset_count; ++offset) {
      if (!a.offsets()[offset]) continue;
      const auto [x, y, z] = step_of(offset);
      const T* back = a.weights(opposite(offset), component, component);
      terms_[count_++] = {a.weights(offset, component, component),
                          back + layout_.at().distance(step_of(offset)), T(x), T(y), T(z)};
    }
  }

  void run() {
    const Box& box = layout_.own();
    const bool by_planes = !total_.planes[0].empty();
    if (by_planes) {
      for (std::vector<T>& sums : across_x_) sums.resize(box.extent(0) + block_length);
    }
    for_each_line(box, [&](const Index& point) HWY_ATTR { add_line(point, by_planes); });
    for (int i = 0; by_planes && i < box.extent(0); ++i) {
      const auto& [rows, x, y, z, lopsided] = across_x_;
      add({rows[i], {x[i], y[i], z[i]}, lopsided[i]}, total_.planes[0][box.low[0] + i]);
    }
  }

 private:
  using Vector = decltype(hn::Zero(Tag<T>()));
  struct Term {
    const T* weights;
    const T* transposed;
    T x, y, z;
  };

  static void add(const PlaneSums& part, PlaneSums& sums) {
    sums.rows += part.rows;
    for (int axis = 0; axis < 3; ++axis) sums.strength[axis] += part.strength[axis];
    sums.lopsided_rows += part.lopsided_rows;
  }
  static void add(Vector part, T* sums) { hn::StoreU(hn::Add(load(sums), part), Tag<T>(), sums); }
  static double sum_of(const T* lanes) {
    return hn::GetLane(hn::SumOfLanes(Tag<T>(), load(lanes)));
  }

  /// The sums of a line, each still spread over the lanes of a vector.
  struct LineSums {
    using Lanes = std::array<T, block_length / 4>;
    std::array<Lanes, 3> strength;
    Lanes skew;
    std::size_t rows;
    std::array<std::size_t, 3> lopsided_rows;
  };

  void add_line(const Index& point, bool by_planes) {
    const std::ptrdiff_t first = layout_.at()(point);
    LineSums line{};
    along_line<T>(layout_.own().extent(0), [&](std::ptrdiff_t i, auto mask) HWY_ATTR {
      const auto scale = hn::IfThenElseZero(mask, load(inverse_norms_ + first + i));
      add_rows(first + i, scale, line, by_planes ? i : -1);
    });
    PlaneSums sums{.rows = static_cast<double>(line.rows)};
    for (int axis = 0; axis < 3; ++axis) {
      sums.strength[axis] = sum_of(line.strength[axis].data());
      total_.whole.strength[axis] += sums.strength[axis];
    }
    total_.whole.rows += sums.rows;
    total_.whole.skew += sum_of(line.skew.data());
    for (int axis = 1; by_planes && axis < 3; ++axis) {
      sums.lopsided_rows = static_cast<double>(line.lopsided_rows[axis]);
      add(sums, total_.planes[axis][point[axis]]);
    }
  }

  /// `scale` is zero for rows that do not count, and `plane` negative if planes do not.
  HWY_INLINE void add_rows(std::ptrdiff_t first, Vector scale, LineSums& line,
                           std::ptrdiff_t plane) {
    const Tag<T> tag;
    const Vector zero = hn::Zero(tag);
    const Vector sum = hn::Mul(scale, load(sums_ + first));
    // The first and second moments of the weights.
    Vector x = zero, y = zero, z = zero, xy = zero, xz = zero, yz = zero;
    Vector xx = hn::Mul(hn::Set(tag, 0.5), sum), yy = xx, zz = xx;
    for (const Term& term : std::span(terms_).first(count_)) {
      const Vector weight = hn::Mul(scale, load(term.weights + first));
      const Vector dx = hn::Set(tag, term.x), dy = hn::Set(tag, term.y), dz = hn::Set(tag, term.z);
      const Vector wx = hn::Mul(weight, dx), wy = hn::Mul(weight, dy), wz = hn::Mul(weight, dz);
      x = hn::Add(x, wx), xx = hn::NegMulAdd(wx, dx, xx), xy = hn::MulAdd(wx, dy, xy);
      y = hn::Add(y, wy), yy = hn::NegMulAdd(wy, dy, yy), yz = hn::MulAdd(wy, dz, yz);
      z = hn::Add(z, wz), zz = hn::NegMulAdd(wz, dz, zz), xz = hn::MulAdd(wz, dx, xz);
      if (term.transposed == term.weights) continue;
      add(hn::Abs(hn::MulSub(scale, load(term.transposed + first), weight)), line.skew.data());
    }
    xx = hn::Max(xx, zero), yy = hn::Max(yy, zero), zz = hn::Max(zz, zero);

    const Vector weak = hn::Mul(hn::Set(tag, limits_.weak), hn::Max(xx, hn::Max(yy, zz)));
    const auto lopsided = [&](Vector moment, Vector strength) HWY_ATTR {
      return hn::Gt(hn::Abs(moment), hn::Mul(hn::Set(tag, limits_.lopsided), strength));
    };
    const auto add_axis = [&](int axis, Vector moment, Vector strength) HWY_ATTR {
      add(strength, line.strength[axis].data());
      line.lopsided_rows[axis] += hn::CountTrue(tag, lopsided(moment, strength));
      total_.whole.weak_rows[axis] +=
          hn::CountTrue(tag, hn::And(hn::Gt(strength, zero), hn::Lt(strength, weak)));
      if (plane >= 0) add(strength, &across_x_[1 + axis][plane]);
    };
    add_axis(0, x, xx);
    add_axis(1, y, yy);
    add_axis(2, z, zz);
    const auto oblique = [&](Vector ab, Vector aa, Vector bb) HWY_ATTR {
      const Vector bound = hn::Mul(hn::Set(tag, limits_.oblique), hn::Mul(aa, bb));
      return hn::And(hn::Gt(hn::Mul(ab, ab), bound), hn::Gt(hn::Min(aa, bb), weak));
    };
    total_.whole.oblique_rows += hn::CountTrue(
        tag, hn::Or(oblique(xy, xx, yy), hn::Or(oblique(xz, xx, zz), oblique(yz, yy, zz))));
    total_.whole.negative_rows += hn::CountTrue(tag, hn::Lt(sum, hn::Set(tag, -limits_.negative)));
    line.rows += hn::CountTrue(tag, hn::Gt(scale, zero));
    if (plane < 0) return;
    add(hn::IfThenElseZero(hn::Gt(scale, zero), hn::Set(tag, 1)), &across_x_[0][plane]);
    add(hn::IfThenElseZero(lopsided(x, xx), hn::Set(tag, 1)), &across_x_[4][plane]);
  }

  const Layout& layout_;
  RowLimits limits_;
  Couplings& total_;
  const T* sums_;
  const T* inverse_norms_;
  std::array<Term, offset_count - 1> terms_{};
  int count_ = 0;
  /// The five members of PlaneSums for the planes across the first axis, which lie in the lanes.
  std::array<std::vector<T>, 5> across_x_;
};

template <class T>
void count_couplings(const Stencil<T>& a, const RowLimits& limits, Couplings& total) {
  for (int component = 0; component < a.components(); ++component) {
    CouplingCounter<T>(a, component, limits, total).run();
  }
}

}  // namespace

// Highway dispatches on plain names.
constexpr auto& count_float_couplings = count_couplings<float>;
constexpr auto& count_double_couplings = count_couplings<double>;

}  // namespace terrace::grid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace::grid {

HWY_EXPORT(count_float_couplings);
HWY_EXPORT(count_double_couplings);

template <class T>
Couplings measure_couplings(const Stencil<T>& stencil, const RowLimits& limits, bool by_planes) {
  Couplings total;
  for (int axis = 0; by_planes && axis < 3; ++axis) {
    total.planes[axis].resize(stencil.layout().shape().size[axis]);
  }
  if constexpr (std::is_same_v<T, float>) {
    HWY_DYNAMIC_DISPATCH(count_float_couplings)(stencil, limits, total);
  } else {
    HWY_DYNAMIC_DISPATCH(count_double_couplings)(stencil, limits, total);
  }
  const auto sum_over_ranks = [&](auto* sums, std::size_t count) {
    MPI_Allreduce(MPI_IN_PLACE, sums, static_cast<int>(count * sizeof *sums / sizeof(double)),
                  MPI_DOUBLE, MPI_SUM, stencil.layout().comm());
  };
  sum_over_ranks(&total.whole, 1);
  for (auto& planes : total.planes) {
    if (by_planes) sum_over_ranks(planes.data(), planes.size());
  }
  return total;
}

template Couplings measure_couplings(const Stencil<float>&, const RowLimits&, bool);
template Couplings measure_couplings(const Stencil<double>&, const RowLimits&, bool);

}  // namespace terrace::grid
#endif
