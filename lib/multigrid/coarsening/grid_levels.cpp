#include "multigrid/coarsening/grid_levels.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "core/vector_kernels.hpp"
#include "grid/assembly.hpp"
#include "multigrid/policy/diagonal.hpp"
#include "multigrid/policy/symmetry.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {

std::pair<std::shared_ptr<GridLevels>, std::string> lay_grid(const System& system,
                                                             const Settings& settings) {
  if (system.own || system.pressure || system.matrix_free || settings.levels == 1) return {};
  const bool insisted = settings.coarsening == SourceKind::grid;
  if (system.primal && !insisted && (system.primal->has_meshes() || !system.primal->holds_values()))
    return {};
  if (std::string obstacle = grid_obstacle(settings); !obstacle.empty()) return {nullptr, obstacle};

  const LogEvent event("TerraceGrid");
  const Handle<Mat> aij = as_aij(system.matrix);
  PetscInt size = 0;
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetSize(aij, &size, nullptr));
  check(MatGetLocalSize(aij, &rows, &columns));
  const GlobalIndex coarse_size = settings.coarse_size.value_or(threshold::coarse_size);
  if (size <= coarse_size || global_any(comm_of(aij), rows != columns)) return {};

  FoundGrid found = find_grid(system, aij);
  if (!found.matrix) return {nullptr, found.remark};
  if (found.matrix->pattern().free_rows <= coarse_size) return {};
  auto levels = std::make_shared<GridLevels>(std::move(*found.matrix), found.remark);
  std::string obstacle = levels->descend(aij, settings);
  return {obstacle.empty() ? levels : nullptr, obstacle};
}

template <class T>
GridLevels::Stack<T>& GridLevels::start_stack(Mat aij) {
  stack_ = {};
  return *stack_.emplace<std::unique_ptr<Stack<T>>>(std::make_unique<Stack<T>>(
      Stack<T>{.placement = {comm_of(aij), matrix_.shape(), matrix_.row_keys()}}));
}

template <class T>
void GridLevels::add_finest_level(Stack<T>& stack) const {
  stack.levels.clear();
  stack.levels.push_back(std::make_shared<grid::StencilOperator<T>>(
      grid::Stencil<T>(stack.placement.layout(), matrix_.pattern().offsets, symmetric_)));
}

/// Returns false if the stencil is symmetric and the values are not.
template <class T>
bool GridLevels::read(Mat aij, Stack<T>& stack) {
  // A power of two changes no digit. The sign makes a negative definite matrix positive.
  const grid::Pattern& pattern = matrix_.pattern();
  const double largest = std::max(-pattern.least_diagonal, pattern.greatest_diagonal);
  scale_ = std::copysign(normaliser(largest), pattern.greatest_diagonal);
  const bool symmetric =
      matrix_.read(aij, scale_, row_factors_, stack.placement, stack.levels[0]->stencil());
  dirichlet_.assign(comm_of(aij), static_cast<int>(matrix_.row_keys().size()), matrix_.border());
  return symmetric || !symmetric_;
}

/// Hopes for a symmetric matrix, then for one that is so but for a factor on each row.
template <class T>
void GridLevels::read_first(Mat aij, Stack<T>& stack) {
  add_finest_level(stack);
  if (read(aij, stack)) return;
  const SparseRows rows = sparse_rows(aij);
  if (auto factors = symmetrising_factors(rows, read_diagonal(rows).unit_scales(true))) {
    row_factors_ = std::move(*factors);
    rows_scaled_ = read(aij, stack);
    if (rows_scaled_) return scaled_rhs_.resize(row_factors_.size());
  }
  row_factors_ = std::vector<double>();
  symmetric_ = false;
  add_finest_level(stack);
  static_cast<void>(read(aij, stack));
}

template <class T>
void GridLevels::add_level(Stack<T>& stack, const grid::KeptPlanes& kept) {
  grid::Stencil<T>& fine = stack.levels.back()->stencil();
  const auto coarsening = std::make_shared<grid::Coarsening<T>>(
      fine, kept, threshold::least_grid_rows_per_rank, stack.scratch);
  stack.coarsenings.push_back(coarsening);
  stack.levels.push_back(std::make_shared<grid::StencilOperator<T>>(coarsening->coarse_stencil()));
  coarsening->take_values(fine, stack.levels.back()->stencil());
}

std::string GridLevels::descend(Mat aij, const Settings& settings) {
  insisted_ = settings.coarsening == SourceKind::grid;
  return settings.precision == Precision::full ? descend<double>(aij, settings)
                                               : descend<float>(aij, settings);
}

template <class T>
std::string GridLevels::descend(Mat aij, const Settings& settings) {
  Stack<T>& stack = start_stack<T>(aij);
  read_first(aij, stack);
  const auto finest = static_cast<double>(matrix_.shape().unknowns());
  for (double total = 0;;) {
    const grid::Stencil<T>& stencil = stack.levels.back()->stencil();
    const grid::Shape& shape = shapes_.emplace_back(stencil.layout().shape());
    // A line has no weak direction, and its planes would be as many as its rows.
    const auto couplings = measure_couplings(stencil, grid_row_limits(), shape.dimension > 1);
    sums_.push_back(couplings.whole);
    if (count() == 0) {
      if (std::string found = obstacle(); !found.empty()) return found;
    }
    if (count() + 1 == settings.levels ||
        free_rows(count()) <= settings.coarse_size.value_or(threshold::coarse_size))
      return {};
    total += static_cast<double>(shape.unknowns());
    if (total > threshold::grid_complexity * finest && !insisted_)
      return "the cells are stretched too unevenly";

    const bool factorisable = is_factorisable(shape, finest / rank_count(comm_of(aij)));
    grid::KeptPlanes kept = planes_to_keep(shape, couplings, count(), factorisable);
    if (kept == grid::KeptPlanes{}) {
      factorised_size_ = factorisable ? shape.unknowns() : 0;
      return count() == 0 ? "no plane of it can be dropped" : "";
    }
    add_level(stack, kept);
    kept_.push_back(std::move(kept));
  }
}

std::string GridLevels::obstacle() const {
  if (free_rows(0) != matrix_.pattern().free_rows) return "several rows share a point";
  return insisted_ ? "" : grid_obstacle(sums_[0]);
}

bool GridLevels::update(Mat aij) {
  if (!matrix_.rescan(aij) || !grid_obstacle(matrix_.pattern()).empty()) return false;
  const auto take_values = [&](const auto& stack) {
    if (!read(aij, *stack)) return false;
    for (int depth = 0; depth < count(); ++depth) {
      auto& fine = stack->levels[depth]->stencil();
      sums_[depth] = measure_couplings(fine, grid_row_limits(), false).whole;
      stack->coarsenings[depth]->take_values(fine, stack->levels[depth + 1]->stencil());
    }
    return true;
  };
  return std::visit(take_values, stack_) && obstacle().empty();
}

void GridLevels::widen(Mat aij) {
  Stack<double>& stack = start_stack<double>(aij);
  add_finest_level(stack);
  static_cast<void>(read(aij, stack));
  for (const grid::KeptPlanes& kept : kept_) add_level(stack, kept);
}

bool GridLevels::all_plain() const {
  for (int depth = 0; depth < count(); ++depth) {
    if (!is_plain(shapes_[depth], sums_[depth], kept_[depth])) return false;
  }
  return true;
}

/// The first level that is much smaller than the one at `depth`, or else the assembled one.
int GridLevels::much_coarser(int depth) const {
  const GlobalIndex rows = free_rows(depth);
  while (depth < count() && threshold::coarser_level_ratio * free_rows(depth) > rows) ++depth;
  return depth;
}

/// The number of the finest levels that need no trial.
int GridLevels::sound_levels() const {
  const int coarser = much_coarser(0);
  for (int depth = 0; depth < coarser; ++depth) {
    if (!is_sound(shapes_[depth], sums_[depth], kept_[depth])) return 0;
  }
  return coarser;
}

template <class T>
Verdict GridLevels::judge(Cycle<T>& cycle) {
  const int depth = sound_levels();
  if (insisted_ || all_plain() || depth == count()) return Verdict::good;
  const threshold::TrialGoal goal = depth == 0   ? threshold::trial_of_all_levels
                                    : retreated_ ? threshold::second_trial_of_coarser_levels
                                                 : threshold::trial_of_coarser_levels;
  const std::size_t size = stack<T>().levels[depth]->local_size();
  return try_out(cycle, depth, goal, stack<T>().scratch.lend(2 * size));
}

bool GridLevels::retreat() {
  int depth = sound_levels();
  if (depth == 0) return false;
  if (much_coarser(depth) < count()) depth = much_coarser(depth);
  kept_.resize(depth);
  std::visit(
      [&](const auto& stack) {
        stack->coarsenings.resize(depth);
        stack->levels.resize(depth + 1);
      },
      stack_);
  factorised_size_ = 0;
  return retreated_ = true;
}

System GridLevels::system_below() const {
  const SparseRows rows = std::visit(
      [](const auto& stack) { return grid::assembled(stack->levels.back()->stencil()); }, stack_);
  System system{.matrix = to_petsc(rows),
                .matrix_free = shared_from_this(),
                .origin = text("a grid of ", to_string(shapes_[count()]), ", assembled"),
                .own = true};
  check(MatSetBlockSize(system.matrix, matrix_.shape().components));
  return system;
}

Settings GridLevels::settings_below(Settings settings) const {
  settings.coarsening.reset();
  if (factorised_size_ > 0) settings.coarse_size = factorised_size_;
  return settings;
}

template <class T>
void GridLevels::append(const Plan& plan, std::vector<Level<T>>& levels) const {
  std::vector<GlobalIndex> points;
  for (int depth = 0; depth < count(); ++depth) points.push_back(shapes_[depth].box().volume());
  const std::vector<GridSchedule> schedule = grid_schedule(points, all_plain());
  for (int depth = 0; depth < count(); ++depth) {
    const std::shared_ptr<Operator<T>> matrix = stack<T>().levels[depth];
    levels.push_back({.matrix = matrix,
                      .smoother = make_smoother<T>({plan, matrix, schedule[depth].smooth_steps}),
                      .transfer = stack<T>().coarsenings[depth],
                      .origin = text("a grid of ", to_string(shapes_[depth])),
                      .visited_twice = schedule[depth].visited_twice});
  }
  levels.back().transfer = grid::from_rows<T>(std::move(levels.back().transfer),
                                              stack<T>().levels.back()->stencil().shared_layout());
}

void GridLevels::build(const Plan& plan, FieldScales /*scales*/,
                       std::vector<Level<float>>& levels) const {
  append(plan, levels);
}

void GridLevels::build(const Plan& plan, FieldScales /*scales*/,
                       std::vector<Level<double>>& levels) const {
  append(plan, levels);
}

template <class T>
double GridLevels::enter(double factor, std::span<const double> b, bool transposed, T* rhs) {
  if (rows_scaled_ && !transposed) {
    std::ranges::transform(b, row_factors_, scaled_rhs_.begin(), std::multiplies());
    b = scaled_rhs_;
  }
  return stack<T>().placement.enter(factor, b.data(), rhs);
}

template <class T>
void GridLevels::leave(double factor, const T* solution, bool transposed, std::span<double> x) {
  stack<T>().placement.leave(factor * scale_, solution, x.data());
  if (rows_scaled_ && transposed)
    std::ranges::transform(x, row_factors_, x.begin(), std::multiplies());
}

std::string GridLevels::description() const {
  const grid::Shape& shape = matrix_.shape();
  std::string line = text("structured grid, from ", evidence_, ": ", to_string(shape), " points");
  if (shape.components > 1) line += text(" with ", shape.components, " unknowns each");
  for (int axis = 0; axis < 3; ++axis) {
    if (shape.periodic[axis]) line += text(", periodic along axis ", axis + 1);
  }
  return line + (retreated_ ? "; its coarser levels converged slowly in a trial" : "");
}

template Verdict GridLevels::judge(Cycle<float>&);
template Verdict GridLevels::judge(Cycle<double>&);
template double GridLevels::enter(double, std::span<const double>, bool, float*);
template double GridLevels::enter(double, std::span<const double>, bool, double*);
template void GridLevels::leave(double, const float*, bool, std::span<double>);
template void GridLevels::leave(double, const double*, bool, std::span<double>);

}  // namespace terrace
