#include "multigrid/smoothers/local_smoother.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "core/view.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/coarsening/generations.hpp"
#include "multigrid/policy/diagonal.hpp"

namespace terrace {
namespace {

/// The part of one generation's level that differs from the next coarser level.
struct Region {
  std::vector<int> rows;     ///< Among this rank's rows of the finest level.
  SparseRows matrix;         ///< Those rows of the level's matrix, with the finest level's columns.
  SparseRows interpolation;  ///< The same shape: the mean of the parents, for the new vertices.
  SparseRows block;          ///< The matrix without the columns outside the region.
};

/// Turns the matrix of each level into that of the next coarser one, in place.
class Elimination {
 public:
  explicit Elimination(const FieldLevel& fine)
      : comm_(fine.matrix.comm),
        owners_(fine.matrix.columns),
        parents_(fine.generations->parents),
        matrix_(comm_, owners_, owners_),
        places_(owners_.local_size(), -1) {
    const SparseRows& a = fine.matrix;
    const std::vector<double> scale = with_ghosts(a, fine.layout->scale);
    rows_ = matrix_.gather_rows();
    for (int i = 0; i < a.size(); ++i) {
      rows_[i].reserve(a.start[i + 1] - a.start[i] + 2);
      for (PetscInt k = a.start[i]; scale[i] != 0 && k < a.start[i + 1]; ++k) {
        if (scale[a.column[k]] != 0) rows_[i].push_back({a.global_column(a.column[k]), a.value[k]});
      }
      std::ranges::sort(rows_[i], {}, &MatrixBuilder::Entry::column);
    }
  }

  /// Takes away the youngest generation that is left, and returns its region.
  Region remove(std::span<const int> generation) {
    ByRank<Coupling> couplings(rank_count(comm_));
    for (const int i : generation) {
      for (const auto& [column, value] : rows_[i]) {
        couplings[owners_.owner(column)].push_back({column, owners_.first() + i, parents_[i]});
      }
    }
    couplings = exchange(comm_, std::move(couplings));
    Region region = region_of(generation, couplings);
    for (const auto& received : couplings) {
      for (const Coupling& coupling : received) share_column(coupling);
    }
    for (const int i : generation) {
      for (const auto& [column, value] : std::exchange(rows_[i], {})) {
        for (const PetscInt parent : parents_[i]) matrix_.add(parent, column, value / 2);
      }
    }
    rows_ = matrix_.gather_rows();
    return region;
  }

 private:
  /// Tells a row that it has an entry in the column of a vertex that goes.
  struct Coupling {
    PetscInt row;
    PetscInt column;
    std::array<PetscInt, 2> parents;
  };

  void share_column(const Coupling& coupling) {
    MatrixBuilder::Row& row = rows_[coupling.row - owners_.first()];
    const auto entry = std::ranges::find(row, coupling.column, &MatrixBuilder::Entry::column);
    if (entry == row.end()) return;
    const double half = entry->value / 2;
    row.erase(entry);
    for (const PetscInt parent : coupling.parents) matrix_.add(coupling.row, parent, half);
  }

  Region region_of(std::span<const int> generation, const ByRank<Coupling>& couplings) {
    Region region{{generation.begin(), generation.end()}};
    for (const int i : generation) places_[i] = 0;
    for (const auto& received : couplings) {
      for (const Coupling& coupling : received) {
        const auto i = static_cast<int>(coupling.row - owners_.first());
        if (std::exchange(places_[i], 0) < 0) region.rows.push_back(i);
      }
    }
    std::ranges::sort(region.rows);
    const RowRanges ranges(comm_, std::ssize(region.rows));
    RowArrays matrix;
    RowArrays interpolation;
    auto next_new = generation.begin();
    for (PetscInt place = ranges.first(); const int i : region.rows) {
      places_[i] = place++;
      for (const auto& [column, value] : rows_[i]) matrix.add(column, value);
      matrix.end_row();
      if (next_new != generation.end() && *next_new == i) {
        ++next_new;
        for (const PetscInt parent : parents_[i]) {
          if (parent >= 0) interpolation.add(parent, 0.5);
        }
      }
      interpolation.end_row();
    }
    region.matrix = sparse_rows(comm_, owners_, std::move(matrix));
    region.interpolation = sparse_rows(comm_, owners_, std::move(interpolation));
    region.block = block_of(region.matrix, ranges);
    for (const int i : region.rows) places_[i] = -1;
    return region;
  }

  [[nodiscard]] SparseRows block_of(const SparseRows& a, const RowRanges& ranges) const {
    const std::vector<PetscInt> ghost_places = ghost_items(a, places_);
    RowArrays block;
    for (int i = 0; i < a.size(); ++i) {
      for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
        const PetscInt j = a.column[k];
        const PetscInt place =
            j < a.owned_columns() ? places_[j] : ghost_places[j - a.owned_columns()];
        if (place >= 0) block.add(place, a.value[k]);
      }
      block.end_row();
    }
    return sparse_rows(comm_, ranges, std::move(block));
  }

  MPI_Comm comm_;
  RowRanges owners_;
  std::span<const std::array<PetscInt, 2>> parents_;
  MatrixBuilder matrix_;
  std::span<MatrixBuilder::Row> rows_;
  std::vector<PetscInt> places_;  // in the region at hand, or -1
};

/// One generation in a cycle. The residual and the correction are vectors of the finest level, of
/// which it touches its region's entries and their neighbours alone.
template <class T>
class LocalLevel {
 public:
  LocalLevel(Region region, const SmootherInput<T>& input)
      : rows_(std::move(region.rows)),
        matrix_(to_petsc(region.matrix)),
        interpolation_(to_petsc(region.interpolation)),
        kept_(create_vector(region.matrix.comm, region.matrix.size())),
        scratch_(create_vector(region.matrix.comm, region.matrix.size())) {
    layout_ =
        std::make_shared<RowLayout>(region.block.comm, read_diagonal(region.block).unit_scales());
    layout_->arrange(region.block);
    const AssembledLevel level{{.matrix = region.block, .layout = layout_}};
    smoother_ = make_smoother<T>({input.plan, level_operator<T>(level), input.steps, &level,
                                  input.inner, InnerSolvers::any_level});
    for (Buffer<T>* buffer : {&b_, &x_, &work_}) *buffer = Buffer<T>(layout_->size());
  }

  /// Restricts the residual. Before the coarse correction it smooths first, and keeps the result
  /// for the way up; after it, it keeps the residual.
  void descend(Pass pass, Vec residual) {
    gather(residual, kept_);
    if (pass == Pass::before) {
      smooth(pass);
      check(MatMultTransposeAdd(matrix_, kept_, residual, residual));
      gather(residual, scratch_);
    }
    check(MatMultTransposeAdd(interpolation_, pass == Pass::before ? scratch_ : kept_, residual,
                              residual));
    check(VecScale(kept_, -1));
  }

  void ascend(Pass pass, Vec correction) {
    check(MatMult(interpolation_, correction, scratch_));
    add_to(correction, scratch_);
    if (pass == Pass::after) {
      check(MatMultAdd(matrix_, correction, kept_, kept_));
      smooth(pass);
    }
    add_to(correction, kept_);
  }

  [[nodiscard]] PetscInt size() const { return layout_->places.size(); }
  [[nodiscard]] const Smoother<T>& smoother() const { return *smoother_; }

 private:
  void gather(Vec all, Vec part) const {
    const ReadEntries from(all);
    std::ranges::transform(rows_, WriteEntries(part).begin(), [&](int row) { return from[row]; });
  }
  void add_to(Vec all, Vec part) const {
    const ReadEntries from(part);
    const WriteEntries to(all);
    for (std::size_t i = 0; i < rows_.size(); ++i) to[rows_[i]] += from[i];
  }
  /// Overwrites kept_ with its approximate solution, negated: PETSc's products can only add.
  void smooth(Pass pass) {
    const WriteEntries entries(kept_);
    layout_->enter(1.0, entries.data(), b_.data());
    smoother_->smooth(pass, true, b_.data(), x_, work_);
    layout_->leave(-1.0, x_.data(), entries.data());
  }

  std::vector<int> rows_;
  Handle<Mat> matrix_, interpolation_;
  Handle<Vec> kept_, scratch_;
  std::shared_ptr<RowLayout> layout_;
  std::unique_ptr<Smoother<T>> smoother_;
  Buffer<T> b_, x_, work_;
};

template <class T>
class LocalSmoother final : public Smoother<T> {
 public:
  LocalSmoother(const FieldLevel& source, const SmootherInput<T>& input)
      : matrix_(input.matrix),
        layout_(source.layout),
        residual_(create_vector(source.matrix.comm, source.matrix.size())),
        correction_(create_vector(source.matrix.comm, source.matrix.size())) {
    Elimination elimination(source);
    const std::vector<std::vector<int>>& generations = source.generations->rows;
    for (auto rows = generations.rbegin(); rows != generations.rend(); ++rows) {
      levels_.emplace_back(elimination.remove(*rows), input);
    }
  }

  void smooth(Pass pass, bool from_zero, const T* b, Buffer<T>& x, Buffer<T>& work) override {
    if (from_zero) {
      std::ranges::fill(x, T{0});
    } else {
      matrix_->residual(b, x.data(), work.data());
    }
    unscale(from_zero ? b : work.data());
    for (LocalLevel<T>& level : levels_) level.descend(pass, residual_);
    check(VecZeroEntries(correction_));
    for (auto level = levels_.rbegin(); level != levels_.rend(); ++level)
      level->ascend(pass, correction_);
    const ReadEntries correction(correction_);
    for (int place = 0; const int row : layout_->order) {
      x[place++] += static_cast<T>(correction[row] / layout_->scale[row]);
    }
  }

  [[nodiscard]] bool symmetric() const override { return levels_.front().smoother().symmetric(); }

  void view(PetscViewer viewer) const override {
    std::string sizes;
    for (const LocalLevel<T>& level : levels_) sizes += text(" ", level.size());
    print_line(viewer, "local levels, finest first, smooth these unknowns:", sizes);
    levels_.front().smoother().view(viewer);
  }

 private:
  void unscale(const T* scaled) {
    const WriteEntries residual(residual_);
    for (std::size_t row = 0; row < residual.size(); ++row) {
      const int place = layout_->place[row];
      residual[row] = place < 0 ? 0 : scaled[place] / layout_->scale[row];
    }
  }

  std::shared_ptr<Operator<T>> matrix_;
  std::shared_ptr<const RowLayout> layout_;
  Handle<Vec> residual_, correction_;
  std::vector<LocalLevel<T>> levels_;  // finest first
};

}  // namespace

template <class T>
std::unique_ptr<Smoother<T>> local_smoother(const SmootherInput<T>& input) {
  return std::make_unique<LocalSmoother<T>>(input.entries->primal, input);
}

template std::unique_ptr<Smoother<float>> local_smoother(const SmootherInput<float>&);
template std::unique_ptr<Smoother<double>> local_smoother(const SmootherInput<double>&);

}  // namespace terrace
