#include "multigrid/multigrid.hpp"

#include <array>
#include <cmath>
#include <limits>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "core/vector_kernels.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/cycle_view.hpp"
#include "multigrid/fixed_rows.hpp"
#include "multigrid/framed_transfer.hpp"
#include "multigrid/saddle_system.hpp"
#include "multigrid/smoothers/local_smoother.hpp"
#include "multigrid/smoothers/polynomial_smoother.hpp"
#include "sparse/sliced_operator.hpp"

namespace terrace {
namespace {

/// The factor that brings a matrix-free operator near one. The diagonal of its coarse level tells,
/// or if that level is empty, a product.
double operator_scale(Mat matrix, const TopLevel& coarse) {
  double magnitude = 0;
  for (const double entry : coarse.found.diagonal) magnitude = std::max(magnitude, std::abs(entry));
  magnitude = global_max(comm_of(matrix), magnitude);
  if (magnitude == 0) {
    Handle<Vec> ones;
    Handle<Vec> image;
    check(MatCreateVecs(matrix, ones.out(), image.out()));
    check(VecSet(ones, 1));
    check(MatMult(matrix, ones, image));
    check(VecNorm(image, NORM_INFINITY, &magnitude));
  }
  return normaliser(magnitude);
}

int levels_left(const Settings& settings, int used) {
  return std::max(1, settings.levels.value_or(std::numeric_limits<int>::max()) - used);
}

template <class T>
class Hierarchy final : public Multigrid {
 public:
  /// `matrix_free` may be null. Then `assembled` holds the levels of `top`; otherwise `top` is the
  /// level under its levels.
  Hierarchy(Mat matrix, const MatrixFreeLevels* matrix_free, const TopLevel& top,
            AssembledLevels assembled, const Settings& settings)
      : comm_(comm_of(matrix)), settings_(settings), assembled_(std::move(assembled)) {
    pattern_ = pattern_hash(top.rows);
    std::vector<Level<T>> levels;
    if (matrix_free != nullptr) {
      scale_ = operator_scale(matrix, top);
      matrix_free->build(settings, scale_, levels);
      matrix_free_levels_ = static_cast<int>(levels.size());
    }
    if (levels.empty()) scale_ = 1;
    for (const Level<T>& level : levels) {
      unknowns_.push_back(global_sum<GlobalIndex>(comm_, level.matrix->local_size()));
    }
    if (matrix_free != nullptr) {
      const CoarseSpace under = matrix_free->coarse_space();
      assembled_ =
          coarsen(top, under.discretisation, settings, levels_left(settings, matrix_free_levels_));
      assembled_.levels.front().origin = under.origin;
    }
    const std::vector<AssembledLevel>& chain = assembled_.levels;
    if (!levels.empty()) {
      levels.back().transfer = std::make_unique<LaidOutTransfer<T>>(
          std::move(levels.back().transfer), chain.front().layout, scale_);
    }
    for (std::size_t k = 0; k < chain.size(); ++k) {
      unknowns_.push_back(chain[k].matrix.columns.size());
      if (k + 1 == chain.size()) break;
      levels.push_back(
          {.transfer = sliced_transfer<T>(chain[k].prolongation, chain[k].galerkin->restriction(),
                                          *chain[k].layout, *chain[k + 1].layout),
           .origin = chain[k].origin});
      rediscretised_ = rediscretised_ || chain[k + 1].original;
    }
    auto coarse = take_values(top, levels);
    cycle_.emplace(settings.cycle, std::move(levels), std::move(coarse));
  }

  void apply(Vec b, Vec x) override {
    if (row_factors_) check(VecPointwiseMult(scaled_rhs_, row_factors_, b));
    run(row_factors_ ? scaled_rhs_ : b, x, false);
  }

  bool apply_transpose(Vec b, Vec x) override {
    const bool able = matrix_free_levels_ > 0 || (assembled_.symmetric && cycle_->symmetric());
    if (!able) return false;
    run(b, x, true);
    if (row_factors_) check(VecPointwiseMult(x, row_factors_, x));
    return true;
  }

  bool update(Mat matrix) override {
    if (matrix_free_levels_ > 0 || rediscretised_) return false;
    const TopLevel top = top_level(matrix);
    if (global_any(comm_, pattern_hash(top.rows) != pattern_ || top.found.fixed != fixed_.rows()))
      return false;
    if (!terrace::update(assembled_, top)) return false;
    cycle_->coarse_solver() = take_values(top, cycle_->levels());
    return true;
  }

  HierarchySummary summary() const override {
    return {.unknowns = {unknowns_.rbegin(), unknowns_.rend()},
            .matrix_free = matrix_free_levels_ > 0,
            .symmetric = symmetric_ && cycle_->symmetric()};
  }

  bool in_double_precision() const override { return sizeof(T) == sizeof(double); }

  std::unique_ptr<Multigrid> widened(Mat matrix) override {
    if (attached_matrix_free_levels(matrix)) return nullptr;
    cycle_.reset();
    const TopLevel top = top_level(matrix);
    assembled_.levels.front().matrix = top.rows;
    assembled_.levels.front().original = top.matrix;
    return std::make_unique<Hierarchy<double>>(matrix, nullptr, top, std::move(assembled_),
                                               settings_);
  }

  void view(PetscViewer viewer) const override {
    if (row_factors_)
      check(PetscViewerASCIIPrintf(viewer, "the rows are scaled to make the matrix symmetric\n"));
    view_cycle(viewer, *cycle_, settings_.cycle, summary(), fixed_.count(),
               assembled_.levels.back().origin, assembled_.algebraic_reason);
  }

 private:
  [[nodiscard]] const RowLayout& top_layout() const { return *assembled_.levels.front().layout; }

  void run(Vec b, Vec x, bool transposed) {
    {
      const ReadEntries rhs(fixed_.eliminate(b, x, transposed));
      // The last factor nearly always serves, which saves a pass to measure the vector.
      const double magnitude = global_max(comm_, enter(rhs));
      if (magnitude * factor_ < 0x1p-30 || magnitude * factor_ > 0x1p30) {
        factor_ = normaliser(magnitude);
        enter(rhs);
      }
    }
    leave(cycle_->run(), WriteEntries(x));
    fixed_.substitute(b, x, transposed);
  }

  double enter(std::span<const double> b) {
    return matrix_free_levels_ > 0 ? narrow(b.size(), factor_, b.data(), cycle_->rhs())
                                   : top_layout().enter(factor_, b.data(), cycle_->rhs());
  }

  void leave(const T* solution, std::span<double> x) const {
    if (matrix_free_levels_ > 0) {
      widen(x.size(), scale_ / factor_, solution, x.data());
    } else {
      top_layout().leave(1 / factor_, solution, x.data());
    }
  }

  void equip(const AssembledLevel& source, Level<T>& level) const {
    level.matrix = sliced_operator<T>(source.matrix, *source.layout, level.matrix.get());
    const bool needs_entries = settings_.smoother == SmootherType::gauss_seidel ||
                               settings_.smoother == SmootherType::petsc;
    level.smoother =
        needs_entries
            ? petsc_smoother(petsc_matrix(source, false), level.matrix, source.layout, settings_)
            : polynomial_smoother(level.matrix, settings_, source.smooth_steps, 1.0);
  }

  /// Makes all that depends on the entries of the assembled levels, then releases the first's.
  std::unique_ptr<CoarseSolver<T>> take_values(const TopLevel& top, std::vector<Level<T>>& levels) {
    fixed_ = FixedRows(top.rows, top.found);
    row_factors_ = top.row_factors;
    if (row_factors_) check(VecDuplicate(row_factors_, scaled_rhs_.out()));
    symmetric_ = assembled_.symmetric && fixed_.symmetric() && !row_factors_;
    for (std::size_t depth = matrix_free_levels_; depth < levels.size(); ++depth) {
      const LogEvent event("TerraceSlice");
      const AssembledLevel& source = assembled_.levels[depth - matrix_free_levels_];
      Level<T>& level = levels[depth];
      level.smoother = nullptr;
      if (source.generations) {
        level.matrix = sliced_operator<T>(source.matrix, *source.layout, level.matrix.get());
        level.smoother =
            local_smoother<T>(source, level.matrix, std::bind_front(&Hierarchy::equip, this));
      } else {
        equip(source, level);
      }
    }
    auto coarse = coarse_solver<T>(assembled_, settings_);
    assembled_.levels.front().matrix = {};
    assembled_.levels.front().original = {};
    return coarse;
  }

  MPI_Comm comm_;
  Settings settings_;
  int matrix_free_levels_ = 0;
  double scale_ = 1;   // of the matrix-free operators
  double factor_ = 1;  // of the right-hand side
  std::uint64_t pattern_ = 0;
  bool rediscretised_ = false;
  bool symmetric_ = true;
  std::vector<GlobalIndex> unknowns_;
  AssembledLevels assembled_;
  FixedRows fixed_;
  Handle<Vec> row_factors_;  // null unless the levels are those of a scaled matrix
  Handle<Vec> scaled_rhs_;
  std::optional<Cycle<T>> cycle_;
};

}  // namespace

std::unique_ptr<Multigrid> build_multigrid(Mat matrix,
                                           std::shared_ptr<const Discretisation> discretisation,
                                           const Settings& settings) {
  if (const auto saddle = attached_saddle_system(matrix))
    return build_saddle_multigrid(matrix, *saddle, settings);
  if (is_for_saddle_points(settings.smoother)) {
    throw InputError(
        "the smoothers uzawa, braess_sarazin and vanka are for saddle point systems; choose "
        "chebyshev, jacobi, gauss_seidel or petsc");
  }
  const auto matrix_free = attached_matrix_free_levels(matrix);
  if (!matrix_free && settings.kernel == Kernel::matrix_free) {
    throw InputError("no matrix-free kernel serves this matrix; use -pc_terrace_kernel auto");
  }
  const TopLevel top = matrix_free ? top_level(matrix_free->coarse_space().matrix, Author::terrace)
                                   : top_level(matrix);
  AssembledLevels assembled;
  if (!matrix_free)
    assembled = coarsen(top, std::move(discretisation), settings, levels_left(settings, 0));
  // Around a solver that PETSc runs alone, single precision would only lose digits.
  const Precision best = assembled.levels.size() == 1 ? Precision::full : Precision::single;
  if (settings.precision.value_or(best) == Precision::single) {
    return std::make_unique<Hierarchy<float>>(matrix, matrix_free.get(), top, std::move(assembled),
                                              settings);
  }
  return std::make_unique<Hierarchy<double>>(matrix, matrix_free.get(), top, std::move(assembled),
                                             settings);
}

}  // namespace terrace
