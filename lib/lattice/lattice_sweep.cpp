#include "lattice/lattice_sweep.hpp"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/lattice_sweep.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

// For a lambda that must melt into its caller, so that its vectors stay in registers.
#undef TERRACE_INLINED
#define TERRACE_INLINED HWY_ATTR __attribute__((always_inline))

HWY_BEFORE_NAMESPACE();
namespace terrace::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// Fetches some ranges of memory into the second-level cache, a little at each step.
class Prefetcher {
 public:
  explicit Prefetcher(std::size_t steps) : steps_(steps) {}

  void add(const void* first, std::size_t bytes) {
    if (first == nullptr) return;
    streams_[count_++] = {static_cast<const char*>(first), bytes / line, bytes / line / steps_ + 1};
  }

  HWY_INLINE void step() {
    for (int s = 0; s < count_; ++s) {
      Stream& stream = streams_[s];
      const std::size_t lines = std::min(stream.lines_left, stream.lines_a_step);
      for (std::size_t i = 0; i < lines; ++i) __builtin_prefetch(stream.next + i * line, 0, 2);
      stream.next += lines * line;
      stream.lines_left -= lines;
    }
  }

 private:
  static constexpr std::size_t line = 64;
  struct Stream {
    const char* next;
    std::size_t lines_left;
    std::size_t lines_a_step;
  };

  std::size_t steps_;
  int count_ = 0;
  std::array<Stream, 5> streams_;
};

template <class T>
class Sweeper {
 public:
  using Tag = hn::CappedTag<T, batch_width>;
  using V = hn::Vec<Tag>;
  static constexpr Tag tag{};
  static constexpr int n = hn::MaxLanes(tag);

  Sweeper(const Sweep<T>& plan, const Update<T>& update) : plan_(plan), update_(update) {}

  void run(int batch) const {
    const LatticeLayout& output = *plan_.output.layout;
    start_rows(output.first_row(batch), output.first_row(batch + 1));
    for (int lane = 0; lane < output.mesh().batches()[batch].size; lane += n) {
      update_.row_sums ? fill_with_ones(batch) : gather(batch, lane);
      const T* weights = weights_of(batch, lane);
      const Prefetcher ahead = upcoming(batch, lane, weights);
      plan_.stencil->stored ? multiply<true>(weights, ahead) : multiply<false>(weights, ahead);
      update_.scale != nullptr ? scatter<true>(batch, lane) : scatter<false>(batch, lane);
    }
  }

 private:
  /// Those of a metric in three dimensions and of a mass term. More take further passes.
  static constexpr int factors_at_once = 7;
  /// Shorter runs are moved entry by entry, which beats transposing mostly empty vectors.
  static constexpr int shortest_transposed = n / 4 + 1;

  static HWY_INLINE V load_first(const T* from, int count) {
    if (count == n) return hn::LoadU(tag, from);
#if HWY_MEM_OPS_MIGHT_FAULT && HWY_TARGET != HWY_AVX2
    HWY_ALIGN std::array<T, n> padded{};
    for (int i = 0; i < count; ++i) padded[i] = from[i];
    return hn::Load(tag, padded.data());
#else
    return hn::MaskedLoad(hn::FirstN(tag, count), tag, from);
#endif
  }

  static HWY_INLINE void store_first(V values, T* to, int count) {
    if (count == n) return hn::StoreU(values, tag, to);
#if HWY_MEM_OPS_MIGHT_FAULT && HWY_TARGET != HWY_AVX2
    HWY_ALIGN std::array<T, n> padded;
    hn::Store(values, tag, padded.data());
    for (int i = 0; i < count; ++i) to[i] = padded[i];
#else
    hn::BlendedStore(values, hn::FirstN(tag, count), tag, to);
#endif
  }

  /// Calls body(0), ..., body(count - 1) with no loop, so that arrays of vectors stay in registers.
  template <int count, class Body>
  static HWY_INLINE void unrolled(const Body& body) {
#pragma GCC unroll 16
    for (int i = 0; i < count; ++i) body(i);
  }

  /// Transposes n vectors in registers. Each round moves the lowest bit of the column index to the
  /// top of the row index.
  static HWY_INLINE void transpose([[maybe_unused]] V (&rows)[n]) {
#if HWY_TARGET != HWY_SCALAR
#pragma GCC unroll 4
    for (int width = 1; width < n; width *= 2) {
      V mixed[n];
      unrolled<n / 2>([&](int i) HWY_ATTR {
        mixed[i] = hn::ConcatEven(tag, rows[2 * i + 1], rows[2 * i]);
        mixed[n / 2 + i] = hn::ConcatOdd(tag, rows[2 * i + 1], rows[2 * i]);
      });
      unrolled<n>([&](int i) HWY_ATTR { rows[i] = mixed[i]; });
    }
#endif
  }

  /// Calls body(i, count) for the vectors of a range; all but the last are whole.
  template <class Body>
  static HWY_INLINE void for_each_vector(int first, int last, const Body& body) {
    for (; first + n <= last; first += n) body(first, n);
    if (first < last) body(first, last - first);
  }

  /// The address of a run, in the vector or, for a negative start, in the outer array. It takes no
  /// branch, because near a boundary the choice is all but random.
  template <class Entry>
  static HWY_INLINE Entry* locate(const std::array<Entry*, 2>& outer_and_own, int start) {
    const std::ptrdiff_t sign = start >> 31;
    return outer_and_own[1 + sign] + (start ^ sign);
  }

  HWY_NOINLINE void start_rows(int first, int last) const {
    using Start = typename Update<T>::Start;
    const Update<T> u = update_;
    if (u.start == Start::zero) std::fill(u.y + first, u.y + last, T{0});
    if (u.start == Start::rhs) std::copy(u.b + first, u.b + last, u.y + first);
    if (u.start != Start::relaxation) return;
    for_each_vector(first, last, [&](int i, int count) TERRACE_INLINED {
      const V x = load_first(u.x + i, count);
      const V change = u.previous != nullptr ? hn::Sub(x, load_first(u.previous + i, count)) : x;
      const V push = hn::Mul(load_first(u.scale + i, count), load_first(u.b + i, count));
      const V moved = hn::MulAdd(hn::Set(tag, u.momentum), change, x);
      store_first(hn::NegMulAdd(hn::Set(tag, u.alpha), push, moved), u.y + i, count);
    });
  }

  /// Splits the runs of one pass: their first `size` entries go to in_vectors(starts, slots, size),
  /// and a few that are left over to one_by_one(starts, slots, first, count), with a fixed count.
  template <class InVectors, class OneByOne>
  static HWY_INLINE void for_each_run(const SweepSide<T>& side, int batch, int first_lane,
                                      const InVectors& in_vectors, const OneByOne& one_by_one) {
    const int* slots = side.layout->slots(batch);
    const int* starts = side.layout->starts(batch, side.exclusive) + first_lane;
    for (const LatticeLayout::Run run : side.layout->runs()) {
      const int rest = run.size % n < shortest_transposed ? run.size % n : 0;
      const int first = run.size - rest;
      if (first > 0) in_vectors(starts, slots, first);
      unrolled<shortest_transposed>([&](int count) TERRACE_INLINED {
        if (count > 0 && count == rest) one_by_one(starts, slots, first, count);
      });
      slots += run.size;
      starts += batch_width;
    }
  }

  HWY_NOINLINE void gather(int batch, int first_lane) const {
    const std::array<const T*, 2> x{plan_.input.outer, update_.x};
    T* const scratch = plan_.input.scratch;
    const auto in_vectors = [&](const int* starts, const int* slots, int size) TERRACE_INLINED {
      std::array<const T*, n> from;
      for (int k = 0; k < n; ++k) from[k] = locate(x, starts[k]);
      for_each_vector(0, size, [&](int i, int count) TERRACE_INLINED {
        V block[n];
        unrolled<n>([&](int k) HWY_ATTR { block[k] = load_first(from[k] + i, count); });
        transpose(block);
        unrolled<n>([&](int j) HWY_ATTR {
          if (j < count) hn::Store(block[j], tag, scratch + slots[i + j] * n);
        });
      });
    };
    const auto one_by_one = [&](const int* starts, const int* slots, int first, int count)
                                TERRACE_INLINED {
                                  std::array<T*, shortest_transposed> to;
                                  for (int j = 0; j < count; ++j)
                                    to[j] = scratch + slots[first + j] * n;
#pragma GCC unroll 2
                                  for (int k = 0; k < n; ++k) {
                                    const T* from = locate(x, starts[k]) + first;
                                    for (int j = 0; j < count; ++j) to[j][k] = from[j];
                                  }
                                };
    for_each_run(plan_.input, batch, first_lane, in_vectors, one_by_one);
  }

  void fill_with_ones(int batch) const {
    const SweepSide<T> side = plan_.input;
    for (const int slot : std::span(side.layout->slots(batch), side.layout->lattice().size())) {
      hn::Store(hn::Set(tag, T{1}), tag, side.scratch + slot * n);
    }
  }

  /// Adds the result in scratch space to y. Cells of one batch may share unknowns, so each lane
  /// adds its part before the next one reads.
  template <bool scaled>
  HWY_NOINLINE void scatter(int batch, int first_lane) const {
    const T alpha = update_.alpha;
    const std::array y{plan_.output.outer, update_.y};
    const std::array scales{update_.outer_scale, update_.scale};
    const T* const scratch = plan_.output.scratch;
    const auto in_vectors = [&](const int* starts, const int* slots, int size) TERRACE_INLINED {
      std::array<T*, n> to;
      std::array<const T*, n> scale;
      for (int k = 0; k < n; ++k) {
        to[k] = locate(y, starts[k]);
        if (scaled) scale[k] = locate(scales, starts[k]);
      }
      for_each_vector(0, size, [&](int i, int count) TERRACE_INLINED {
        V block[n];
        unrolled<n>([&](int j) HWY_ATTR {
          block[j] = j < count ? hn::Load(tag, scratch + slots[i + j] * n) : hn::Zero(tag);
        });
        transpose(block);
        unrolled<n>([&](int k) HWY_ATTR {
          V factor = hn::Set(tag, alpha);
          if (scaled) factor = hn::Mul(factor, load_first(scale[k] + i, count));
          store_first(hn::MulAdd(factor, block[k], load_first(to[k] + i, count)), to[k] + i, count);
        });
      });
    };
    const auto one_by_one = [&](const int* starts, const int* slots, int first,
                                int count) TERRACE_INLINED {
      std::array<const T*, shortest_transposed> from;
      for (int j = 0; j < count; ++j) from[j] = scratch + slots[first + j] * n;
#pragma GCC unroll 2
      for (int k = 0; k < n; ++k) {
        T* to = locate(y, starts[k]) + first;
        const T* scale = scaled ? locate(scales, starts[k]) + first : nullptr;
        for (int j = 0; j < count; ++j) to[j] += (scaled ? alpha * scale[j] : alpha) * from[j][k];
      }
    };
    for_each_run(plan_.output, batch, first_lane, in_vectors, one_by_one);
  }

  HWY_NOINLINE const T* weights_of(int batch, int first_lane) const {
    const Stencil& stencil = *plan_.stencil;
    const T* data = plan_.data != nullptr ? plan_.data->first(batch, first_lane) : nullptr;
    if (!stencil.stored) {
      for (int f = 0; f < stencil.combinations.columns(); f += factors_at_once) {
        combine<factors_at_once>(data, f);
      }
      data = plan_.weights;
    }
    if (!update_.row_sums) return data;
    const int count = stencil.stored ? plan_.data->count() : stencil.combinations.rows();
    for (int w = 0; w < count; ++w) {
      hn::Store(hn::Abs(hn::Load(tag, data + w * n)), tag, plan_.weights + w * n);
    }
    return plan_.weights;
  }

  /// Sums the weights over at most `count` factors from `first` on, which stay in registers.
  template <int count>
  HWY_INLINE void combine(const T* data, int first) const {
    const DenseMatrix& combinations = plan_.stencil->combinations;
    if constexpr (count > 1) {
      if (combinations.columns() - first < count) return combine<count - 1>(data, first);
    }
    V factors[count];
    unrolled<count>([&](int f) HWY_ATTR {
      factors[f] = data != nullptr ? hn::Load(tag, data + (first + f) * n) : hn::Set(tag, T{1});
    });
    const T* row = plan_.combinations + first;
    const int stride = combinations.columns();
    T* const end = plan_.weights + combinations.rows() * n;
    for (T* weight = plan_.weights; weight != end; weight += n, row += stride) {
      V sum = first > 0 ? hn::Load(tag, weight) : hn::Zero(tag);
      unrolled<count>([&](int f)
                          HWY_ATTR { sum = hn::MulAdd(hn::Set(tag, row[f]), factors[f], sum); });
      hn::Store(sum, tag, weight);
    }
  }

  /// The stencil runs in scratch space and leaves the memory idle, so the next batch's rows are
  /// fetched meanwhile: each pass over this batch fetches its share.
  [[nodiscard]] Prefetcher upcoming(int batch, int first_lane, const T* weights) const {
    Prefetcher ahead(plan_.stencil->blocks.size());
    if (!plan_.prefetch || batch + 1 == plan_.output.layout->mesh().batch_count()) return ahead;
    const auto add = [&](const T* values, const LatticeLayout& layout) {
      const std::size_t first = layout.first_row(batch + 1);
      const std::size_t share = (layout.first_row(batch + 2) - first) * n / batch_width;
      if (values != nullptr)
        ahead.add(values + first + share * (first_lane / n), share * sizeof(T));
    };
    add(update_.x, *plan_.input.layout);
    for (const T* values : {static_cast<const T*>(update_.y), update_.b, update_.scale}) {
      add(values, *plan_.output.layout);
    }
    if (plan_.stencil->stored && !update_.row_sums) {
      const std::size_t count = plan_.data->count();
      ahead.add(weights + count / 8 * n, count * n * sizeof(T));
    }
    return ahead;
  }

  template <bool stored>
  HWY_NOINLINE void multiply(const T* weights, Prefetcher ahead) const {
    for (const Stencil::Block& block : plan_.stencil->blocks) {
      ahead.step();
      switch (block.rows) {
        case 8:
          multiply<stored, 8>(block, weights);
          break;
        case 4:
          multiply<stored, 4>(block, weights);
          break;
        case 2:
          multiply<stored, 2>(block, weights);
          break;
        default:
          multiply<stored, 1>(block, weights);
      }
    }
  }

  template <bool stored, int rows>
  HWY_INLINE void multiply(const Stencil::Block& block, const T* weights) const {
    const int* offsets = plan_.stencil->offsets.data() + block.first_offset;
    const int* index = plan_.stencil->weights.data() + block.first_weight;
    std::array<const T*, rows> inputs;
    V sums[rows];
    unrolled<rows>([&](int r) HWY_ATTR {
      inputs[r] = plan_.input.scratch + block.inputs[r] * n;
      sums[r] = hn::Zero(tag);
    });
    for (int term = 0; term < block.terms; ++term, index += stored ? rows : 1) {
      const std::ptrdiff_t offset = offsets[term] * n;
      unrolled<rows>([&](int r) HWY_ATTR {
        const V weight = hn::Load(tag, weights + index[stored ? r : 0] * n);
        sums[r] = hn::MulAdd(weight, hn::Load(tag, inputs[r] + offset), sums[r]);
      });
    }
    T* output = plan_.output.scratch;
    unrolled<rows>([&](int r) HWY_ATTR { hn::Store(sums[r], tag, output + block.outputs[r] * n); });
  }

  const Sweep<T>& plan_;
  const Update<T>& update_;
};

void sweep_float(const Sweep<float>& plan, const Update<float>& update, int first, int last) {
  for (int batch = first; batch < last; ++batch) Sweeper(plan, update).run(batch);
}
void sweep_double(const Sweep<double>& plan, const Update<double>& update, int first, int last) {
  for (int batch = first; batch < last; ++batch) Sweeper(plan, update).run(batch);
}
int lanes_of_size(std::size_t size) {
  return size == sizeof(float) ? Sweeper<float>::n : Sweeper<double>::n;
}

}  // namespace terrace::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace terrace {

HWY_EXPORT(sweep_float);
HWY_EXPORT(sweep_double);
HWY_EXPORT(lanes_of_size);

template <>
void sweep(const Sweep<float>& plan, const Update<float>& update, int first_batch, int last_batch) {
  HWY_DYNAMIC_DISPATCH(sweep_float)(plan, update, first_batch, last_batch);
}
template <>
void sweep(const Sweep<double>& plan, const Update<double>& update, int first_batch,
           int last_batch) {
  HWY_DYNAMIC_DISPATCH(sweep_double)(plan, update, first_batch, last_batch);
}

template <class T>
int vector_lanes() {
  return HWY_DYNAMIC_DISPATCH(lanes_of_size)(sizeof(T));
}
template int vector_lanes<float>();
template int vector_lanes<double>();

}  // namespace terrace
#endif
