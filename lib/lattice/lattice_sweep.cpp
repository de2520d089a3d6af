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
    const int size = output.mesh().batches()[batch].size;
    for (int lane = 0; lane < size; lane += n) {
      update_.reads_x() ? gather(batch, lane) : fill_with_ones();
      const Pass pass{plan_.input.layout->interior(batch, lane), output.interior(batch, lane),
                      std::min(n, size - lane), weights_of(batch, lane)};
      plan_.stencil->stored ? multiply<true>(pass) : multiply<false>(pass);
      if (lane == 0) start_runs(output.first_row(batch), output.first_row(batch + 1));
      update_.scale != nullptr ? scatter<true>(batch, lane) : scatter<false>(batch, lane);
    }
  }

 private:
  using Start = typename Update<T>::Start;

  /// The cells that fill the lanes of one vector.
  struct Pass {
    LatticeLayout::Interior input;
    LatticeLayout::Interior output;
    int cells;
    const T* weights;
  };

  /// Those of a metric in three dimensions and of a mass term. More take further passes.
  static constexpr int factors_at_once = 7;
  /// How many rows ahead the interiors are fetched. The blocks meet them slightly out of order,
  /// which defeats the processor's own prefetching.
  static constexpr int rows_ahead = 96;
  /// Stored weights lie in the order of their first use, and are fetched so many ahead
  /// into the second-level cache.
  static constexpr int weights_ahead = 1024;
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

  /// On x86 the compiler would rather load a vector again for its second use.
  static HWY_INLINE void keep_in_register([[maybe_unused]] V& vector) {
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX2
    asm("" : "+v"(vector.raw));
#endif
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

  HWY_NOINLINE void start_runs(int first, int last) const {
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
    if (!plan_.input.layout->interleaved()) gather_borrowed_interiors(batch, first_lane);
  }

  void gather_borrowed_interiors(int batch, int first_lane) const {
    std::array<LatticeLayout::Interior, n> cells;
    for (int k = 0; k < n; ++k) cells[k] = plan_.input.layout->interior(batch, first_lane + k);
    for (const auto [index, slot] : plan_.stencil->loads) {
      for (int k = 0; k < n; ++k) {
        plan_.input.scratch[slot * n + k] = update_.x[cells[k].start + index * cells[k].stride];
      }
    }
  }

  void fill_with_ones() const {
    const Lattice& lattice = plan_.input.layout->lattice();
    for (int i = 0; i < lattice.size(); ++i) {
      hn::Store(hn::Set(tag, T{1}), tag, plan_.input.scratch + lattice.slot(i) * n);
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

  /// Runs through the stencil, while the interiors stream past: each is copied into its slot just
  /// before its first use, and their results go from the registers straight into y.
  template <bool stored>
  HWY_NOINLINE void multiply(const Pass pass) const {
    Update<T> u = update_;
    u.scale_repeats &= !stored;
    const Stencil& stencil = *plan_.stencil;
    const Stencil::Load* const loads = stencil.loads.data();
    T* const scratch = plan_.input.scratch;
    const T* const x = locate<const T>({plan_.input.outer, u.x}, pass.input.start);
    const T* const b = u.b != nullptr ? u.b : u.y;
    const bool gathered = !u.reads_x() || !plan_.input.layout->interleaved();
    std::ptrdiff_t loaded = gathered ? std::ssize(stencil.loads) : 0;
    std::ptrdiff_t coming_row = pass.output.start + rows_ahead * pass.output.stride;
    for (const Stencil::Block& block : stencil.blocks) {
      for (const int needed = block.loads_needed; loaded < needed; ++loaded) {
        __builtin_prefetch(x + (loaded + rows_ahead) * pass.input.stride);
        const T* from = x + loads[loaded].index * pass.input.stride;
        hn::Store(load_first(from, pass.cells), tag, scratch + loads[loaded].slot * n);
      }
      if (block.interior() && pass.output.start < 0) continue;
      for (int r = 0; block.interior() && r < block.rows; ++r, coming_row += pass.output.stride) {
        __builtin_prefetch(u.y + coming_row);
        __builtin_prefetch(b + coming_row);
        if (u.scale != nullptr && !u.scale_repeats) __builtin_prefetch(u.scale + coming_row);
      }
      if (!stored && block.paired) {
        multiply<stored, 8, 2>(block, pass, u);
      } else if (block.rows == 8) {
        multiply<stored, 8>(block, pass, u);
      } else if (block.rows == 4) {
        multiply<stored, 4>(block, pass, u);
      } else if (block.rows == 2) {
        multiply<stored, 2>(block, pass, u);
      } else {
        multiply<stored, 1>(block, pass, u);
      }
    }
  }

  /// The rows of the block come in groups of `length` neighbours.
  template <bool stored, int rows, int length = 1>
  HWY_INLINE void multiply(const Stencil::Block& block, const Pass& pass,
                           const Update<T>& u) const {
    std::array<const T*, rows / length> groups;
    unrolled<rows / length>(
        [&](int g) HWY_ATTR { groups[g] = plan_.input.scratch + block.inputs[g * length] * n; });
    const auto input = [&](int row, std::size_t offset) TERRACE_INLINED {
      return hn::Load(tag, groups[row / length] + offset * n + row % length * n);
    };
    const auto weight = [&](std::size_t index)
                            TERRACE_INLINED { return hn::Load(tag, pass.weights + index * n); };
    V sums[rows];
    unrolled<rows>([&](int r) HWY_ATTR { sums[r] = hn::Zero(tag); });
    const Stencil::Term* next = plan_.stencil->terms.data() + block.first_term;
    for (const Stencil::Term* end = next + block.double_terms; !stored && next != end; ++next) {
      const Stencil::Term term = *next;
      const V first = weight(term.weight());
      const V second = weight(term.second_weight());
      V right = hn::Zero(tag);
      unrolled<rows>([&](int r) TERRACE_INLINED {
        const V left = r % length == 0 ? input(r, term.offset()) : right;
        right = input(r, term.offset() + 1);
        if (r % length + 1 < length) keep_in_register(right);
        sums[r] = hn::MulAdd(second, right, hn::MulAdd(first, left, sums[r]));
      });
    }
    const int* index = plan_.stencil->weights.data() + block.first_weight;
    for (const Stencil::Term* end = next + block.single_terms; next != end; ++next) {
      const Stencil::Term term = *next;
      unrolled<rows>([&](int r) TERRACE_INLINED {
        const std::size_t w = stored ? *index++ : term.weight();
        if (stored) __builtin_prefetch(pass.weights + (w + weights_ahead) * n, 0, 2);
        const V factor = weight(w);
        sums[r] = hn::MulAdd(factor, input(r, term.offset()), sums[r]);
      });
    }
    if (!block.interior()) {
      T* output = plan_.output.scratch;
      unrolled<rows>([&](int r)
                         HWY_ATTR { hn::Store(sums[r], tag, output + block.outputs[r] * n); });
    } else if (pass.cells == n) {
      update_interior(block, sums, pass.output, n, u);
    } else {
      update_interior(block, sums, pass.output, pass.cells, u);
    }
  }

  /// Completes the update of a block's rows, for the given number of cells.
  template <int rows>
  static HWY_INLINE void update_interior(const Stencil::Block& block, const V (&sums)[rows],
                                         LatticeLayout::Interior place, int cells,
                                         const Update<T>& u) {
    const auto row_of = [&](std::ptrdiff_t index) { return place.start + index * place.stride; };
    const V alpha = hn::Set(tag, u.alpha);
    const auto scale_of = [&](std::ptrdiff_t row) TERRACE_INLINED {
      return hn::Mul(alpha, load_first(u.scale + row, cells));
    };
    const V shared = u.scale_repeats ? scale_of(row_of(block.model)) : alpha;
    const auto set_rows = [&](const auto& value) TERRACE_INLINED {
      unrolled<rows>([&](int r) TERRACE_INLINED {
        const std::ptrdiff_t row = row_of(block.outputs[r]);
        const V factor = u.scale == nullptr || u.scale_repeats ? shared : scale_of(row);
        store_first(value(factor, sums[r], row), u.y + row, cells);
      });
    };
    if (u.start == Start::zero) {
      set_rows([&](V factor, V sum, std::ptrdiff_t)
                   TERRACE_INLINED { return hn::Mul(factor, sum); });
    } else if (u.start != Start::relaxation) {
      const T* start = u.start == Start::rhs ? u.b : u.y;
      set_rows([&](V factor, V sum, std::ptrdiff_t row) TERRACE_INLINED {
        return hn::MulAdd(factor, sum, load_first(start + row, cells));
      });
    } else {
      const V momentum = hn::Set(tag, u.momentum);
      set_rows([&](V factor, V sum, std::ptrdiff_t row) TERRACE_INLINED {
        const V x = load_first(u.x + row, cells);
        const V change =
            u.previous != nullptr ? hn::Sub(x, load_first(u.previous + row, cells)) : x;
        return hn::MulAdd(factor, hn::Sub(sum, load_first(u.b + row, cells)),
                          hn::MulAdd(momentum, change, x));
      });
    }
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
