#include "sparse/sliced_operator.hpp"

#include "core/error.hpp"
#include "core/halo.hpp"
#include "sparse/sliced_matrix.hpp"

namespace terrace {
namespace {

/// Slices the entries row_scale[i] a(i, j) column_scale[j] of the owned columns. With one
/// layout for both, the diagonal is kept apart. `sliced` may bring the memory.
template <class T>
SlicedMatrix<T> slice(const SparseRows& a, const RowLayout& rows, const double* row_scale,
                      const RowLayout& columns, const double* column_scale,
                      SlicedMatrix<T> sliced = {}) {
  sliced.rows = rows.size();
  sliced.start.assign(1, 0);
  const auto slice_rows = [&](int first) {
    return std::span(rows.order).subspan(first, std::min(slice_height, rows.size() - first));
  };
  const auto widest = [&](int first) {
    PetscInt width = 0;
    for (const int i : slice_rows(first)) width = std::max(width, a.start[i + 1] - a.start[i]);
    return static_cast<std::size_t>(width);
  };
  // Dropped entries leave the end untouched, where it takes no memory.
  std::size_t capacity = 0;
  for (int first = 0; first < rows.size(); first += slice_height) capacity += widest(first);
  if (sliced.column.size() != capacity * slice_height) {
    sliced.column = Buffer<std::uint32_t>(capacity * slice_height);
    sliced.value = Buffer<T>(sliced.column.size());
  }

  const bool square = &rows == &columns;
  if (square) sliced.diagonal = Buffer<T>(rows.size());
  const int owned = a.owned_columns();
  for (int first = 0; first < rows.size(); first += slice_height) {
    std::uint32_t* column = sliced.column.data() + sliced.start.back();
    T* value = sliced.value.data() + sliced.start.back();
    std::fill_n(value, widest(first) * slice_height, T{0});
    std::size_t end = 0;
    for (int place = first; const int i : slice_rows(first)) {
      a.prefetch_ahead(rows.order, place);
      const PetscInt apart = square ? i : -1;
      std::size_t next = 0;
      for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
        const PetscInt j = a.column[k];
        if (j >= owned) continue;
        const double entry = row_scale[i] * a.value[k] * column_scale[j];
        if (std::abs(entry) < 1e-15) continue;
        if (j == apart) {
          sliced.diagonal[place] = static_cast<T>(entry);
          continue;
        }
        column[next] = columns.place[j];
        value[next] = static_cast<T>(entry);
        next += slice_height;
      }
      end = std::max(end, next);
      ++place;
      ++column;
      ++value;
    }
    sliced.start.push_back(sliced.start.back() + end);
  }
  return sliced;
}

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

template <class T>
class SlicedOperator final : public Operator<T> {
  using Kind = typename Epilogue<T>::Kind;

 public:
  SlicedOperator(const SparseRows& a, const RowLayout& layout, SlicedOperator* spent)
      : comm_(a.comm),
        own_(slice<T>(a, layout, layout.scale.data(), layout, layout.scale.data(),
                      spent != nullptr ? std::move(spent->own_) : SlicedMatrix<T>())),
        ghosts_(a, layout, layout.scale.data(), layout),
        inverse_row_sums_(own_.start.size() * slice_height),
        entries_(global_sum<GlobalIndex>(comm_, a.entries())) {
    invert_row_sums();
  }

  MPI_Comm comm() const override { return comm_; }
  int local_size() const override { return own_.rows; }
  std::span<const T> inverse_row_sums() const override {
    return {inverse_row_sums_.data(), static_cast<std::size_t>(own_.rows)};
  }
  std::string description() const override {
    return text("sliced ELLPACK, ", entries_, " entries");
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
    for (int first = 0; first < own_.rows; first += slice_height) {
      std::array<T, slice_height> sum{};
      const std::size_t end = own_.start[first / slice_height + 1];
      for (std::size_t k = own_.start[first / slice_height]; k < end; k += slice_height) {
        for (int lane = 0; lane < slice_height; ++lane) sum[lane] += std::abs(own_.value[k + lane]);
      }
      for (int lane = 0; lane < slice_height; ++lane) sums[first + lane] += sum[lane];
    }
    for (int i = 0; i < own_.rows; ++i) {
      const T total = sums[i] + std::abs(own_.diagonal[i]);
      sums[i] = total > 0 ? std::copysign(1 / total, own_.diagonal[i]) : 0;
    }
  }

  MPI_Comm comm_;
  SlicedMatrix<T> own_;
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
  return std::make_shared<SlicedOperator<T>>(matrix, layout,
                                             dynamic_cast<SlicedOperator<T>*>(spent));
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
