#include "sparse/sliced_operator.hpp"

#include "core/error.hpp"
#include "core/halo.hpp"
#include "sparse/packing.hpp"

namespace terrace {
namespace {

/// The entries in other ranks' columns. They are few, and are applied after the slices, which
/// hides the messages.
template <class T>
struct GhostBlock {
  struct Entry {
    int row;
    int ghost;
    T value;
  };

  GhostBlock(const SparseRows& a, const RowLayout& rows, const double* row_scale,
             const RowLayout& columns)
      : halo(a.comm, columns.places, collect(a, rows, row_scale, columns)) {}

  std::vector<Entry> entries;
  std::vector<T> values;
  Halo<T> halo;

 private:
  /// Fills the members above the halo, and returns the global place of each ghost.
  std::vector<PetscInt> collect(const SparseRows& a, const RowLayout& rows, const double* row_scale,
                                const RowLayout& columns) {
    struct Ghost {
      PetscInt place;
      double scale;
    };
    const auto ghosts = fetch<Ghost>(a.comm, a.columns, a.ghosts, [&](PetscInt j, auto& out) {
      out.push_back({columns.places.first() + columns.place[j], columns.scale[j]});
    });
    std::vector<PetscInt> places;
    if (ghosts.empty()) return places;
    std::vector<int> slot;
    for (const Ghost& ghost : ghosts) {
      slot.push_back(static_cast<int>(places.size()));
      if (ghost.scale != 0) places.push_back(ghost.place);
    }
    values.resize(places.size());
    const int owned = a.owned_columns();
    for (const int i : rows.order) {
      for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
        const PetscInt j = a.column[k] - owned;
        if (j < 0 || ghosts[j].scale == 0) continue;
        const double entry = row_scale[i] * a.value[k] * ghosts[j].scale;
        entries.push_back({rows.place[i], slot[j], static_cast<T>(entry)});
      }
    }
    return places;
  }
};

template <class T, class Storage>
class PackedOperator final : public Operator<T> {
  using Kind = typename Epilogue<T>::Kind;

 public:
  PackedOperator(const SparseRows& a, const RowLayout& layout, Operator<T>* spent)
      : comm_(a.comm),
        ghosts_(a, layout, layout.scale.data(), layout),
        inverse_row_sums_(layout.size() + slice_height),
        entries_(global_sum<GlobalIndex>(comm_, a.entries())) {
    if (auto* alike = dynamic_cast<PackedOperator*>(spent)) own_ = std::move(alike->own_);
    pack(a, layout, own_);
    invert_row_sums();
  }

  MPI_Comm comm() const override { return comm_; }
  int local_size() const override { return own_.rows; }
  std::span<const T> inverse_row_sums() const override {
    return {inverse_row_sums_.data(), static_cast<std::size_t>(own_.rows)};
  }
  std::string description() const override {
    constexpr bool blocks = std::is_same_v<Storage, BlockMatrix<T>>;
    return text(blocks ? "dense blocks, " : "sliced ELLPACK, ", entries_, " entries");
  }

  void apply(const T* x, T* y) override {
    run(x, y, {Kind::assign}, [](int) { return T{1}; });
  }
  void residual(const T* b, const T* x, T* r) override {
    run(x, r, {Kind::residual, b}, [](int) { return T{-1}; });
  }
  void relax(RelaxationStep step, const T* b, const T* x, const T* previous, T* next) override {
    const auto damping = static_cast<T>(step.damping);
    run(x, next,
        {Kind::relax, b, inverse_row_sums_.data(), previous, static_cast<T>(step.momentum),
         damping},
        [&](int row) { return -damping * inverse_row_sums_[row]; });
  }

 private:
  /// `weight(row)` is the factor with which the epilogue takes A x.
  template <class Weight>
  void run(const T* x, T* y, const Epilogue<T>& then, const Weight& weight) {
    ghosts_.halo.begin_update(x, ghosts_.values.data());
    multiply(own_, x, y, then);
    ghosts_.halo.end_update(ghosts_.values.data());
    for (const auto& [row, ghost, value] : ghosts_.entries) {
      y[row] += weight(row) * value * ghosts_.values[ghost];
    }
  }

  void invert_row_sums() {
    T* sums = inverse_row_sums_.data();
    for (const auto& entry : ghosts_.entries) sums[entry.row] += std::abs(entry.value);
    add_row_sums(own_, sums);
    for (int i = 0; i < own_.rows; ++i) sums[i] = sums[i] == 0 ? 0 : 1 / sums[i];
  }

  MPI_Comm comm_;
  Storage own_;
  GhostBlock<T> ghosts_;
  Buffer<T> inverse_row_sums_;
  GlobalIndex entries_;
};

template <class T>
class SlicedTransfer final : public LevelTransfer<T> {
 public:
  SlicedTransfer(const SparseRows& p, const SparseRows& r, const RowLayout& fine,
                 const RowLayout& coarse, const double* inverse_scale)
      : prolongation_(slice<T>(p, fine, inverse_scale, coarse, coarse.scale.data())),
        restriction_(slice<T>(r, coarse, coarse.scale.data(), fine, inverse_scale)),
        ghosts_(p, fine, inverse_scale, coarse) {}

  void prolong_add(const T* coarse, T* fine) override {
    ghosts_.halo.begin_update(coarse, ghosts_.values.data());
    multiply(prolongation_, coarse, fine, {Epilogue<T>::Kind::add});
    ghosts_.halo.end_update(ghosts_.values.data());
    for (const auto& [row, ghost, value] : ghosts_.entries) {
      fine[row] += value * ghosts_.values[ghost];
    }
  }

  void restrict_to(const T* fine, T* coarse) override {
    std::ranges::fill(ghosts_.values, T{0});
    for (const auto& [row, ghost, value] : ghosts_.entries) {
      ghosts_.values[ghost] += value * fine[row];
    }
    ghosts_.halo.begin_accumulate(ghosts_.values.data());
    multiply(restriction_, fine, coarse, {});
    ghosts_.halo.end_accumulate(ghosts_.values.data(), coarse);
  }

 private:
  SlicedMatrix<T> prolongation_;
  SlicedMatrix<T> restriction_;
  GhostBlock<T> ghosts_;
};

}  // namespace

template <class T>
std::shared_ptr<Operator<T>> sliced_operator(const SparseRows& matrix, const RowLayout& layout,
                                             Operator<T>* spent) {
  if (layout.block_size > 1)
    return std::make_shared<PackedOperator<T, BlockMatrix<T>>>(matrix, layout, spent);
  return std::make_shared<PackedOperator<T, SlicedMatrix<T>>>(matrix, layout, spent);
}

template <class T>
std::unique_ptr<LevelTransfer<T>> sliced_transfer(const SparseRows& prolongation,
                                                  const SparseRows& restriction,
                                                  const RowLayout& fine, const RowLayout& coarse) {
  Buffer<double> inverse_scale(fine.scale.size());
  std::ranges::transform(fine.scale, inverse_scale.begin(),
                         [](double scale) { return scale == 0 ? 0 : 1 / scale; });
  return std::make_unique<SlicedTransfer<T>>(prolongation, restriction, fine, coarse,
                                             inverse_scale.data());
}

template std::shared_ptr<Operator<float>> sliced_operator(const SparseRows&, const RowLayout&,
                                                          Operator<float>*);
template std::shared_ptr<Operator<double>> sliced_operator(const SparseRows&, const RowLayout&,
                                                           Operator<double>*);
template std::unique_ptr<LevelTransfer<float>> sliced_transfer(const SparseRows&, const SparseRows&,
                                                               const RowLayout&, const RowLayout&);
template std::unique_ptr<LevelTransfer<double>> sliced_transfer(const SparseRows&,
                                                                const SparseRows&, const RowLayout&,
                                                                const RowLayout&);

}  // namespace terrace
