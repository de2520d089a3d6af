#include "multigrid/hierarchy.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "core/vector_kernels.hpp"
#include "core/view.hpp"
#include "multigrid/coarse/coarse_solver.hpp"
#include "multigrid/coarsening/coarsening.hpp"
#include "multigrid/coarsening/grid_levels.hpp"
#include "multigrid/policy/options.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// Joins a transfer that expects the rows of a matrix in their order to that matrix's layout.
template <class T>
class LaidOutTransfer final : public LevelTransfer<T> {
 public:
  LaidOutTransfer(std::shared_ptr<LevelTransfer<T>> plain, std::shared_ptr<const RowLayout> layout)
      : plain_(std::move(plain)), layout_(std::move(layout)), rows_(layout_->place.size()) {}

  void prolong_add(const T* coarse, T* fine) override {
    layout_->leave(1, coarse, rows_.data());
    plain_->prolong_add(rows_.data(), fine);
  }
  void restrict_to(const T* fine, T* coarse) override {
    plain_->restrict_to(fine, rows_.data());
    layout_->enter(1, rows_.data(), coarse);
  }

 private:
  std::shared_ptr<LevelTransfer<T>> plain_;
  std::shared_ptr<const RowLayout> layout_;
  Buffer<T> rows_;
};

/// Frees what the kernels have copied, unless a later set-up would need it.
void release_matrices(AssembledLevel& level) {
  const auto release = [](SparseRows& matrix) { matrix = {.comm = matrix.comm}; };
  release(level.primal.matrix);
  level.primal.original = {};
  if (!level.constraint) return;
  release(level.constraint->pressure.matrix);
  release(level.constraint->gradient);
  level.constraint->stabilisation.reset();
  level.constraint->mass.reset();
}

/// The scale that brings the largest diagonal entry of a field near one; zero if it has no rows.
double unit_scale(const FieldLevel& field) {
  double largest = 0;
  for (const double scale : field.layout->scale)
    largest = std::max(largest, scale == 0 ? 0 : 1 / scale);
  largest = global_max(field.matrix.comm, largest);
  return largest == 0 ? 0 : normaliser(largest);
}

/// Whether some coarse function is all but constant on a floating or very stiff part. Single
/// precision would get the sign of its energy wrong.
bool has_nearly_null_function(std::span<const AssembledLevel> levels) {
  bool found = false;
  for (const AssembledLevel& level : levels) {
    for (auto scale = level.primal.layout->scale.begin();
         const double terms : level.primal.diagonal_terms) {
      found |= terms > 0 &&
               (*scale == 0 || threshold::least_single_energy * terms * *scale * *scale > 1);
      ++scale;
    }
  }
  return global_any(levels.front().comm(), found);
}

}  // namespace

Hierarchy::Hierarchy(const System& system, const Settings& settings,
                     std::shared_ptr<InnerSolvers> inner)
    : comm_(comm_of(system.matrix)), inner_(std::move(inner)) {
  std::tie(grid_, grid_obstacle_) = lay_grid(system, settings);
  while (grid_) {
    build(grid_->system_below(), grid_->settings_below(settings));
    const Verdict verdict = judge_grid();
    if (verdict == Verdict::good) return;
    cycle_ = {};
    matrix_free_ = nullptr;
    if (verdict == Verdict::slow && grid_->retreat()) continue;
    grid_ = nullptr;
    grid_obstacle_ = verdict == Verdict::slow ? "its levels converged slowly in a trial"
                                              : "its levels broke down in a trial";
  }
  build(system, settings);
}

Verdict Hierarchy::judge_grid() {
  return std::visit([&](auto& cycle) { return grid_->judge(cycle); }, cycle_);
}

void Hierarchy::build(const System& system, const Settings& settings,
                      std::optional<SourceKind> failed) {
  matrix_free_ = system.matrix_free;
  top_ = top_level(system);
  diagnosis_ = diagnose(system, top_);
  diagnosis_.failed_source = failed;
  plan_ = make_plan(diagnosis_, settings);
  couplings_ = {top_.level.primal.matrix, top_.level.primal.layout->scale};
  levels_.clear();
  solution_layout_ = nullptr;
  levels_.push_back(std::move(top_.level));
  outcome_ = coarsen(levels_, plan_, *inner_);
  if (matrix_free_ && !grid_) choose_scales();
  // Around a solver that PETSc runs alone, single precision would only lose digits.
  outcome_.has_smoothers = levels_.size() > 1 || matrix_free_;
  const bool petsc_alone =
      !outcome_.has_smoothers && last_method() != CoarseMethod::block_triangular;
  const bool delicate =
      !system.own && !diagnosis_.saddle_point && has_nearly_null_function(levels_);
  const Precision best = petsc_alone || delicate ? Precision::full : Precision::single;
  settings.precision.value_or(best) == Precision::single ? build_cycle<float>()
                                                         : build_cycle<double>();
  const FieldLevel& top = levels_.front().primal;
  if (outcome_.algebraic && !system.own && !diagnosis_.saddle_point && diagnosis_.symmetric &&
      !diagnosis_.vector_field && has_local_null_vectors(top.matrix, top.layout->scale)) {
    trials_.emplace_back(
        "warning: the matrix has null vectors of small support, like a curl-curl matrix; Terrace "
        "has no smoother for such a matrix yet");
  }
  if (passes_trial()) return release_matrices(levels_.front());
  cycle_ = {};
  build(system, settings, outcome_.sources.front());
}

bool Hierarchy::passes_trial() {
  if (!plan_.tries_levels || outcome_.sources.empty() ||
      outcome_.sources.front() == SourceKind::algebraic)
    return true;
  const TrialReport report =
      std::visit([&](auto& cycle) { return try_and_mend(cycle, levels_, plan_, *inner_); }, cycle_);
  const bool passes = report.levels_serve || plan_.settings.coarsening;
  trials_.insert(trials_.end(), report.lines.begin(), report.lines.end());
  if (report.needs_double) {
    build_cycle<double>();
    return passes_trial();
  }
  if (!passes) trials_.emplace_back("mended: those levels were given up");
  return passes;
}

CoarseMethod Hierarchy::last_method() const {
  if (levels_.front().convection == Convection::factorised) return CoarseMethod::factorisation;
  return coarse_method(plan_, static_cast<int>(levels_.size()), levels_.back().unknowns(),
                       !outcome_.has_smoothers);
}

void Hierarchy::choose_scales() {
  const AssembledLevel& first = levels_.front();
  scales_ = {unit_scale(first.primal),
             first.constraint ? unit_scale(first.constraint->pressure) : 1};
  if (scales_.primal != 0) return;
  // The assembled level is empty, so the matrix-free ones are tiny, and can tell for themselves.
  std::vector<Level<double>> levels;
  matrix_free_->build(plan_, {}, levels);
  Operator<double>& matrix = *levels.front().matrix;
  const int size = matrix.local_size() - matrix_free_->pressure_rows();
  std::vector<double> ones(size, 1.0);
  std::vector<double> image(matrix.local_size());
  ones.resize(image.size());
  matrix.apply(ones.data(), image.data());
  double largest = 0;
  for (const double entry : std::span(image).first(size))
    largest = std::max(largest, std::abs(entry));
  scales_.primal = normaliser(std::sqrt(global_max(comm_, largest)));
}

std::shared_ptr<const RowLayout> Hierarchy::caller_layout(std::span<const double> factors) const {
  std::shared_ptr<const RowLayout> own = levels_.front().layout();
  if (!global_any(comm_, !top_.rows.empty() || !factors.empty())) return own;
  const auto layout = std::make_shared<RowLayout>(*own);
  for (std::size_t i = 0; i < own->scale.size(); ++i) {
    const std::size_t row = top_.rows.empty() ? i : top_.rows[i];
    layout->scale[row] = own->scale[i] * (factors.empty() ? 1 : factors[row]);
    layout->place[row] = own->place[i];
  }
  return layout;
}

template <class T>
void Hierarchy::build_cycle() {
  cycle_ = {};
  std::vector<Level<T>> levels;
  if (matrix_free_) {
    matrix_free_->build(plan_, scales_, levels);
    const AssembledLevel& first = levels_.front();
    std::vector<double> factors(first.copies * first.primal.layout->scale.size(),
                                1 / scales_.primal);
    factors.resize(std::max(factors.size(), top_.rows.size()), 1 / scales_.pressure);
    levels.back().transfer = std::make_unique<LaidOutTransfer<T>>(std::move(levels.back().transfer),
                                                                  caller_layout(factors));
  }
  unknowns_.clear();
  for (int k = 0; k < levels.size(); ++k) {
    const int size = levels[k].matrix->local_size();
    unknowns_.push_back(grid_ ? grid_->unknowns(k) : global_sum<GlobalIndex>(comm_, size));
  }
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const AssembledLevel& level = levels_[k];
    unknowns_.push_back(level.rows());
    if (k + 1 < levels_.size())
      levels.push_back({.transfer = level_transfer<T>(level, levels_[k + 1]),
                        .origin = level.origin,
                        .visited_twice = level.visited_twice});
  }
  std::ranges::reverse(unknowns_);
  auto coarse = equip(levels);
  cycle_ = Cycle<T>(plan_.settings.cycle, std::move(levels), std::move(coarse));
}

/// Makes all that depends on the entries of the assembled levels, and returns the coarse solver.
template <class T>
std::unique_ptr<CoarseSolver<T>> Hierarchy::equip(std::vector<Level<T>>& levels) {
  if (!matrix_free_) {
    if (!solution_layout_) solution_layout_ = caller_layout({});
    rhs_layout_ = diagnosis_.saddle_point || top_.rows_scaled ? caller_layout(top_.row_factors)
                                                              : solution_layout_;
  }
  const int count = static_cast<int>(levels_.size());
  for (int height = count - 1; height > 0; --height) {
    const LogEvent event("TerraceSlice");
    const AssembledLevel& source = levels_.end()[-1 - height];
    Level<T>& level = levels.end()[-height];
    level.smoother = nullptr;
    level.matrix = level_operator<T>(source, level.matrix.get());
    level.smoother = make_smoother<T>({plan_, level.matrix, source.smooth_steps, &source,
                                       inner_.get(), height, &level == levels.data()});
  }
  const AssembledLevel& last = levels_.back();
  return coarse_solver<T>(last_method(), last, plan_, inner_);
}

/// Newton's method often starts from a symmetric Jacobian. Geometric levels serve those that follow
/// too, unless they have convection to speak of.
bool Hierarchy::bears_asymmetry(const TopLevel& top) const {
  const FieldLevel& field = top.level.primal;
  return !top.symmetric && !grid_ && !outcome_.algebraic && levels_.size() > 1 &&
         !is_convective(field.matrix, field.layout->scale);
}

bool Hierarchy::still_serves(const TopLevel& top) const {
  const AssembledLevel& old = levels_.front();
  if (global_any(comm_, top.pattern != top_.pattern || top.rows != top_.rows ||
                            top.triangular != top_.triangular ||
                            top.dirichlet.rows() != top_.dirichlet.rows()) ||
      (top.symmetric != top_.symmetric && !plan_.stabilises_convection && !bears_asymmetry(top))) {
    return false;
  }
  // The layouts and transfers were made for the old diagonal.
  const std::vector<double>& before = old.primal.layout->scale;
  const std::vector<double>& now = top.level.primal.layout->scale;
  double least = threshold::widest_diagonal_factor;
  double most = 1 / least;
  for (std::size_t i = 0; i < now.size(); ++i) {
    if (before[i] == 0) continue;
    least = std::min(least, std::pow(before[i] / now[i], 2));
    most = std::max(most, std::pow(before[i] / now[i], 2));
  }
  least = global_min(comm_, least);
  most = global_max(comm_, most);
  return most <= threshold::widest_diagonal_spread * least &&
         std::max(most, 1 / least) <= threshold::widest_diagonal_factor &&
         couplings_.resembles(top.level.primal.matrix);
}

void Hierarchy::take_matrices(TopLevel top) {
  AssembledLevel& first = levels_.front();
  first.primal.matrix = std::move(top.level.primal.matrix);
  first.primal.original = std::move(top.level.primal.original);
  if (first.constraint) {
    Constraint& constraint = top.level.constraint.value();
    first.constraint->pressure.matrix = std::move(constraint.pressure.matrix);
    first.constraint->mass = std::move(constraint.mass);
    first.constraint->gradient = std::move(constraint.gradient);
    first.constraint->stabilisation = std::move(constraint.stabilisation);
  }
  top.level = {};
  top_ = std::move(top);
  diagnosis_.rows_scaled = top_.rows_scaled;
  diagnosis_.symmetric = plan_.symmetric = top_.symmetric;
}

bool Hierarchy::update(const System& system) {
  if (!grid_) return !matrix_free_ && update_assembled(system);
  return grid_->update(as_aij(system.matrix)) && update_assembled(grid_->system_below()) &&
         judge_grid() == Verdict::good;
}

bool Hierarchy::update_assembled(const System& system) {
  if (outcome_.rediscretised) return false;
  TopLevel top = top_level(system);
  if (!still_serves(top)) return false;
  plan_.stabilises_convection |= top_.symmetric && !top.symmetric;
  take_matrices(std::move(top));
  const Convection before = levels_.front().convection;
  project_again(levels_, plan_);
  if (levels_.front().convection != before) return false;
  std::visit([&](auto& cycle) { cycle.coarse_solver() = equip(cycle.levels()); }, cycle_);
  release_matrices(levels_.front());
  return true;
}

void Hierarchy::widen(const System& system) {
  cycle_ = {};
  if (grid_) grid_->widen(as_aij(system.matrix));
  take_matrices(top_level(grid_ ? grid_->system_below() : system));
  if (diagnosis_.saddle_point || grid_) project_again(levels_, plan_);
  build_cycle<double>();
  release_matrices(levels_.front());
}

void Hierarchy::apply(Vec b, Vec x, bool transposed) {
  DirichletRows& dirichlet = grid_ ? grid_->dirichlet() : top_.dirichlet;
  Vec rhs = dirichlet.eliminate(b, x, transposed);
  std::visit([&](auto& cycle) { run(cycle, rhs, x, transposed); }, cycle_);
  dirichlet.substitute(b, x, transposed);
}

/// b may be x.
template <class T>
void Hierarchy::run(Cycle<T>& cycle, Vec b, Vec x, bool transposed) {
  const std::size_t pressures = matrix_free_ ? matrix_free_->pressure_rows() : 0;
  const auto enter = [&](std::span<const double> rhs) {
    T* to = cycle.rhs();
    if (grid_) return grid_->enter(factor_, rhs, transposed, to);
    if (!matrix_free_)
      return (transposed ? solution_layout_ : rhs_layout_)->enter(factor_, rhs.data(), to);
    const std::size_t split = rhs.size() - pressures;
    return std::max(scales_.primal * narrow(split, factor_ * scales_.primal, rhs.data(), to),
                    scales_.pressure * narrow(pressures, factor_ * scales_.pressure,
                                              rhs.data() + split, to + split));
  };
  {
    const ReadEntries rhs(b);
    // The last factor nearly always serves, which saves a pass to measure the vector.
    const double magnitude = global_max(comm_, enter(rhs));
    if (magnitude * factor_ < 0x1p-24 || magnitude * factor_ > 0x1p24) {
      factor_ = normaliser(magnitude);
      enter(rhs);
    }
  }
  const T* from = cycle.run();
  const WriteEntries solution(x);
  if (grid_) return grid_->leave(1 / factor_, from, transposed, solution);
  if (!matrix_free_)
    return (transposed ? rhs_layout_ : solution_layout_)->leave(1 / factor_, from, solution.data());
  const std::size_t split = solution.size() - pressures;
  terrace::widen(split, scales_.primal / factor_, from, solution.data());
  terrace::widen(pressures, scales_.pressure / factor_, from + split, solution.data() + split);
}

Diagnosis Hierarchy::of_given_matrix() const {
  Diagnosis diagnosis = diagnosis_;
  if (!grid_) return diagnosis;
  diagnosis.symmetric = grid_->symmetric();
  diagnosis.rows_scaled = grid_->rows_scaled();
  diagnosis.dirichlet_rows = grid_->dirichlet().count();
  return diagnosis;
}

// A saddle point's cycle is not symmetric, but serves a symmetric matrix as well either way.
bool Hierarchy::serves_transpose() const {
  const bool symmetric = std::visit([](const auto& cycle) { return cycle.symmetric(); }, cycle_);
  if (grid_) return grid_->symmetric() && symmetric;
  return diagnosis_.symmetric && (matrix_free_ || symmetric || diagnosis_.saddle_point);
}

HierarchySummary Hierarchy::summary() const {
  const Diagnosis given = of_given_matrix();
  return {.unknowns = unknowns_,
          .matrix_free = matrix_free_ && !grid_,
          .symmetric = given.symmetric && !given.saddle_point && !given.rows_scaled &&
                       (grid_ ? grid_->dirichlet() : top_.dirichlet).symmetric() &&
                       std::visit([](const auto& cycle) { return cycle.symmetric(); }, cycle_)};
}

std::vector<std::string> Hierarchy::notices() const {
  if (levels_.front().convection == Convection::beyond_reach) {
    return {
        "convection dominates even the finest cells, so the solve may stall; refine the mesh, "
        "stabilise the discretisation, or add a time step"};
  }
  // Lattices are meshes too, and the block triangular preconditioner has levels of its own.
  const bool on_velocity =
      plan_.block_triangular && find_smoother(plan_.settings.smoother.value_or("chebyshev"), false);
  if ((matrix_free_ && !grid_) || on_velocity) return {};
  return idle_options(plan_, outcome_);
}

void Hierarchy::view(PetscViewer viewer) const {
  for (const std::string& line : describe(of_given_matrix(), plan_)) print_line(viewer, line);
  if (grid_) print_line(viewer, grid_->description());
  if (!grid_obstacle_.empty()) print_line(viewer, "no structured grid: ", grid_obstacle_);
  for (const std::string& line : describe(plan_, outcome_)) print_line(viewer, line);
  for (const std::string& line : trials_) print_line(viewer, line);
  print_line(viewer, "cycle: ", name_of(plan_.settings.cycle), ", ", unknowns_.size(), " levels, ",
             in_double_precision() ? "double" : "single", " precision, ",
             summary().symmetric ? "symmetric" : "not symmetric");
  const auto view_levels = [&](const auto& cycle) {
    for (std::size_t height = cycle.levels().size(); const auto& level : cycle.levels()) {
      print_line(viewer, "level ", height, ": ", unknowns_[height], " unknowns, ", level.origin,
                 level.visited_twice ? ", visited twice" : "");
      const Indent indent(viewer);
      print_line(viewer, "operator: ", level.matrix->description());
      level.smoother->view(viewer);
      --height;
    }
    print_line(viewer, "level 0: ", unknowns_[0], " unknowns, ", levels_.back().origin);
    const Indent indent(viewer);
    cycle.coarse_solver().view(viewer);
  };
  std::visit(view_levels, cycle_);
}

}  // namespace terrace
