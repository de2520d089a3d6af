#include <array>
#include <limits>

#include "core/error.hpp"
#include "core/petsc_versions.hpp"
#include "core/vec.hpp"
#include "core/vector_kernels.hpp"
#include "multigrid/coarse/inner_solvers.hpp"
#include "multigrid/coarse/saddle_coarse.hpp"
#include "multigrid/cycle_view.hpp"
#include "multigrid/fixed_rows.hpp"
#include "multigrid/framed_transfer.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/smoothers/saddle_smoothers.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

constexpr const char* system_key = "TerraceSaddleSystem";

/// Larger than for an elliptic problem: a coarse level must still resolve the flow through a gap.
constexpr PetscInt saddle_coarse_size = 3000;

/// Whether a factorisation of a level that cannot be coarsened costs less than iterating on it.
bool is_worth_factorising(const SaddleBlocks& blocks) {
  constexpr GlobalIndex largest_in_space = 12'000;
  constexpr GlobalIndex largest_in_plane = 250'000;
  return blocks.unknowns() <= largest_in_space ||
         (blocks.unknowns() <= largest_in_plane && is_planar(blocks));
}

/// From the way that the viscous block couples its nodes; one if their positions are unknown.
double estimate_stretch(const SaddleBlocks& blocks) {
  auto positions = blocks.velocity ? blocks.velocity->positions() : std::nullopt;
  if (!positions) return 1;
  const FlatPositions flat = flat_positions(blocks.viscous, std::move(*positions));
  double stretch = 1;
  for (const double ratio : {3.0, 6.0, 12.0}) {
    if (!find_anisotropy(blocks.viscous, blocks.velocity_layout.scale, flat, {ratio, 20})) break;
    stretch = 1.5 * ratio;
  }
  return stretch;
}

/// The layout of the blocks, for the rows of the matrix that they were cut from.
RowLayout caller_layout(const SplitMatrix& top, double velocity_factor, double pressure_factor) {
  const RowLayout blocks = top.blocks.layout();
  RowLayout layout = blocks;
  for (int i = 0; i < top.rows.size(); ++i) {
    layout.scale[top.rows[i]] =
        blocks.scale[i] * (i < top.blocks.gradient.size() ? velocity_factor : pressure_factor);
    layout.place[top.rows[i]] = blocks.place[i];
  }
  for (int& row : layout.order) row = top.rows[row];
  return layout;
}

/// Matrix-free levels may rest on a mesh so coarse that its pair is not stable. The difference of
/// the lumped and the full mass matrix damps the spurious pressures, and leaves smooth ones alone.
SparseRows mass_stabilisation(const SparseRows& mass) {
  constexpr double weight = 0.5;
  std::vector<double> sums(mass.size());
  for (int i = 0; i < mass.size(); ++i) {
    sums[i] = weight * std::reduce(mass.value.begin() + mass.start[i],
                                   mass.value.begin() + mass.start[i + 1]);
  }
  return sum(diagonal_matrix(mass.comm, sums), -weight, mass);
}

template <class T>
class SaddleHierarchy final : public Multigrid {
 public:
  SaddleHierarchy(Mat matrix, const SaddleSystem& system, const Settings& settings)
      : comm_(comm_of(matrix)), settings_(settings), matrix_free_(system.matrix_free != nullptr) {
    SplitMatrix top = take_apart(system.matrix ? system.matrix : matrix, system);
    stretch_ = system.stretch ? *system.stretch : estimate_stretch(top.blocks);
    std::vector<Level<T>> levels;
    if (matrix_free_) {
      add_matrix_free_levels(*system.matrix_free, top, levels);
    } else {
      rhs_layout_ = caller_layout(top, top.momentum_factor, top.continuity_factor);
      solution_layout_ = caller_layout(top, 1, 1);
    }
    SaddleBlocks blocks = std::move(top.blocks);
    blocks.origin = matrix_free_ ? "the coarse mesh" : "the given matrix";
    while (!is_last(blocks, levels.size())) {
      std::optional<SaddleCoarsening> coarse = coarsen(blocks, settings);
      if (!coarse) coarse = cover(blocks);
      if (!coarse) break;
      add_level({sliced_saddle_operator<T>(blocks), sliced_saddle_transfer<T>(blocks, *coarse),
                 blocks.origin},
                &blocks, blocks.unknowns(), levels);
      blocks = std::move(coarse->blocks);
    }
    unknowns_.push_back(blocks.unknowns());
    coarsest_origin_ = blocks.origin;
    std::unique_ptr<CoarseSolver<T>> coarse = last_solver(blocks, levels.size());
    cycle_.emplace(settings.cycle, std::move(levels), std::move(coarse));
  }

  void apply(Vec b, Vec x) override {
    {
      const ReadEntries rhs(fixed_.eliminate(b, x));
      const double magnitude = global_max(comm_, enter(rhs));
      if (magnitude * factor_ < 0x1p-20 || magnitude * factor_ > 0x1p20) {
        factor_ = normaliser(magnitude);
        enter(rhs);
      }
    }
    leave(cycle_->run(), WriteEntries(x));
    fixed_.substitute(b, x);
  }

  bool update(Mat /*matrix*/) override { return false; }

  [[nodiscard]] bool in_double_precision() const override { return sizeof(T) == sizeof(double); }

  HierarchySummary summary() const override {
    return {.unknowns = {unknowns_.rbegin(), unknowns_.rend()},
            .matrix_free = matrix_free_,
            .symmetric = false};
  }

  void view(PetscViewer viewer) const override {
    view_cycle(viewer, *cycle_, settings_.cycle, summary(), fixed_.count(), coarsest_origin_);
  }

 private:
  SplitMatrix take_apart(Mat matrix, const SaddleSystem& system) {
    const SparseRows rows = sparse_rows(matrix);
    require_square(rows);
    Survey found = survey(rows);
    if (!system.may_have_dirichlet_rows) found.fixed.clear();
    fixed_ = FixedRows(rows, found);
    return split(rows, found, system);
  }

  void add_matrix_free_levels(const MatrixFreeSaddleLevels& source, SplitMatrix& top,
                              std::vector<Level<T>>& levels) {
    std::vector<SaddleLevel<T>> built;
    source.build(built);
    scales_ = source.scales();
    velocities_ = built.front().matrix->velocity_size();
    built.back().transfer = std::make_unique<LaidOutTransfer<T>>(
        std::move(built.back().transfer),
        std::make_shared<RowLayout>(caller_layout(top, 1 / scales_.velocity, 1 / scales_.pressure)),
        1);
    for (SaddleLevel<T>& level : built) {
      const auto unknowns = global_sum<GlobalIndex>(comm_, level.matrix->local_size());
      add_level(std::move(level), nullptr, unknowns, levels);
    }
    top.blocks.stabilisation = mass_stabilisation(top.blocks.mass);
  }

  /// `blocks` is null for a matrix-free level.
  void add_level(SaddleLevel<T> level, const SaddleBlocks* blocks, GlobalIndex unknowns,
                 std::vector<Level<T>>& levels) {
    const SmootherType type = smoother_type(blocks != nullptr);
    std::unique_ptr<Smoother<T>> smoother;
    if (type == SmootherType::uzawa || (type == SmootherType::petsc && blocks != nullptr)) {
      smoother = uzawa_smoother(level.matrix, uzawa_parts(type, blocks), settings_);
    } else if (blocks == nullptr) {
      throw InputError(
          "matrix-free levels take the smoother uzawa alone; choose it, or -pc_terrace_kernel "
          "assembled");
    } else {
      smoother = type == SmootherType::vanka
                     ? vanka_smoother(level.matrix, *blocks, settings_)
                     : braess_sarazin_smoother(level.matrix, *blocks, settings_);
    }
    unknowns_.push_back(unknowns);
    levels.push_back({level.matrix, std::move(smoother), std::move(level.transfer), level.origin});
  }

  /// Braess and Sarazin's is the fastest on fair cells, and knows the true pressure coupling where
  /// a coarse level is too thin for any velocity. But its diagonal cannot smooth stretched cells.
  [[nodiscard]] SmootherType smoother_type(bool assembled) const {
    if (settings_.smoother) return *settings_.smoother;
    if (!assembled) return SmootherType::uzawa;
    if (stretch_ < 4) return SmootherType::braess_sarazin;
    return stretch_ < 16 ? SmootherType::uzawa : SmootherType::petsc;
  }

  [[nodiscard]] UzawaParts<T> uzawa_parts(SmootherType type, const SaddleBlocks* blocks) const {
    if (type == SmootherType::uzawa) return {.stretch = stretch_};
    return {.velocity_solver = viscous_solver<T>(*blocks, settings_),
            .exact_velocity = factorises_viscous_block(*blocks, settings_)};
  }

  /// A smoother for elliptic problems can only serve the velocity, so it asks for the blocks.
  [[nodiscard]] bool wants_blocks() const {
    return settings_.smoother && settings_.smoother != SmootherType::petsc &&
           !is_for_saddle_points(settings_.smoother);
  }

  [[nodiscard]] bool is_small(const SaddleBlocks& blocks) const {
    if (settings_.coarse_size) return blocks.unknowns() <= *settings_.coarse_size;
    // On stretched cells the smoother would factorise the viscous block anyway.
    return blocks.unknowns() <= saddle_coarse_size ||
           (!settings_.smoother && smoother_type(true) == SmootherType::petsc &&
            is_worth_factorising(blocks));
  }

  [[nodiscard]] bool is_last(const SaddleBlocks& blocks, std::size_t above) const {
    return wants_blocks() || is_small(blocks) ||
           above + 1 >= settings_.levels.value_or(std::numeric_limits<int>::max());
  }

  [[nodiscard]] std::unique_ptr<CoarseSolver<T>> last_solver(const SaddleBlocks& blocks,
                                                             std::size_t above) const {
    const bool direct = is_small(blocks) || settings_.levels == 1 ||
                        has_option(settings_.coarse_prefix(), "pc_type") ||
                        (above > 0 && is_worth_factorising(blocks));
    return direct && !wants_blocks() ? direct_saddle_solver<T>(blocks, settings_)
                                     : block_triangular_solver<T>(blocks, settings_, above > 0);
  }

  double enter(std::span<const double> b) {
    T* to = cycle_->rhs();
    if (!matrix_free_) return rhs_layout_.enter(factor_, b.data(), to);
    return std::max(
        scales_.velocity * narrow(velocities_, factor_ * scales_.velocity, b.data(), to),
        scales_.pressure * narrow(b.size() - velocities_, factor_ * scales_.pressure,
                                  b.data() + velocities_, to + velocities_));
  }

  void leave(const T* solution, std::span<double> x) const {
    if (!matrix_free_) return solution_layout_.leave(1 / factor_, solution, x.data());
    widen(velocities_, scales_.velocity / factor_, solution, x.data());
    widen(x.size() - velocities_, scales_.pressure / factor_, solution + velocities_,
          x.data() + velocities_);
  }

  MPI_Comm comm_;
  Settings settings_;
  bool matrix_free_;
  double stretch_ = 1;
  SaddleScales scales_;  // these two of a matrix-free top level, the layouts of an assembled one
  int velocities_ = 0;
  RowLayout rhs_layout_;
  RowLayout solution_layout_;
  double factor_ = 1;  // of the right-hand side
  std::vector<GlobalIndex> unknowns_;
  std::string coarsest_origin_;
  FixedRows fixed_;
  std::optional<Cycle<T>> cycle_;
};

}  // namespace

void attach(Mat matrix, std::shared_ptr<const SaddleSystem> system) {
  compose(object_of(matrix), system_key, std::const_pointer_cast<SaddleSystem>(std::move(system)));
}

std::shared_ptr<const SaddleSystem> attached_saddle_system(Mat matrix) {
  return composed<SaddleSystem>(object_of(matrix), system_key);
}

std::unique_ptr<Multigrid> build_saddle_multigrid(Mat matrix, const SaddleSystem& system,
                                                  const Settings& settings) {
  if (settings.kernel == Kernel::matrix_free && !system.matrix_free) {
    throw InputError("no matrix-free kernel serves this matrix; use -pc_terrace_kernel auto");
  }
  PetscInt size = 0;
  check(MatGetSize(matrix, &size, nullptr));
  const bool direct =
      settings.levels == 1 || size <= settings.coarse_size.value_or(saddle_coarse_size);
  if (settings.precision.value_or(direct ? Precision::full : Precision::single) ==
      Precision::single) {
    return std::make_unique<SaddleHierarchy<float>>(matrix, system, settings);
  }
  return std::make_unique<SaddleHierarchy<double>>(matrix, system, settings);
}

}  // namespace terrace
