#include "multigrid/coarsening/coarsening.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/coarsening/continuous_step.hpp"
#include "multigrid/coarsening/facet_step.hpp"
#include "multigrid/coarsening/linear_step.hpp"
#include "multigrid/coarsening/projection.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Follows a field's discretisation, through lower elements and coarser meshes or DMs.
class MeshSource final : public LevelSource {
 public:
  explicit MeshSource(Settings settings) : settings_(std::move(settings)) {}

  std::variant<Step, Obstacle> step(FieldLevel& fine) override {
    const LogEvent event("TerraceCoarsen");
    auto coarse = fine.discretisation ? fine.discretisation->coarsen(settings_) : std::nullopt;
    if (!coarse) return Obstacle();
    SparseRows prolongation = std::move(coarse->prolongation);
    prolongation.comm = fine.matrix.comm;  // The meshes may have a communicator of their own.
    fine.require_rows(prolongation.size());
    if (prolongation.columns.size() == 0) return Obstacle();
    return Step{std::move(prolongation), coarse->origin,
                settings_.galerkin == true ? Handle<Mat>() : coarse->matrix, coarse->discretisation,
                coarse->generations};
  }

 private:
  Settings settings_;
};

LevelSize size_of(const AssembledLevel& level) {
  const FieldLevel& field = level.primal;
  return {field.matrix.columns.size(),
          global_sum<GlobalIndex>(level.comm(), field.matrix.entries()),
          field.discretisation ? field.discretisation->smooth_steps() : std::nullopt};
}

/// The levels that one source adds to those before it.
class Stage {
 public:
  Stage(SourceKind source, std::vector<AssembledLevel>& levels, const Plan& plan,
        const InnerSolvers& inner)
      : source_(source), levels_(levels), first_(levels.size() - 1), plan_(plan) {
    Settings by_products = plan.settings;  // Only the primal field can be discretised anew.
    by_products.galerkin = true;
    for (auto [field, settings] : {std::pair(&primal_, plan.settings), {&pressure_, by_products}}) {
      *field = source == SourceKind::meshes      ? std::make_unique<MeshSource>(settings)
               : source == SourceKind::coverings ? covering_source(settings)
                                                 : algebraic_source(plan, inner);
    }
  }

  /// Returns why it ended before the plan's last level, if there is a reason to tell.
  std::string run() {
    std::optional<Obstacle> obstacle;
    while (!obstacle && !plan_.is_last(std::ssize(levels_), levels_.back().unknowns()))
      obstacle = descend();
    if (obstacle && leaves_algebraic_multigrid_a_poor_start()) withdraw_to(first_ + element_steps_);
    if (made_levels()) set_smoothing_steps();
    if (source_ == SourceKind::coverings && plan_.revisits_coverings) set_second_visits();
    return obstacle.value_or(Obstacle()).reason;
  }

  [[nodiscard]] bool made_levels() const { return levels_.size() > first_ + 1; }

 private:
  std::optional<Obstacle> descend() {
    AssembledLevel& fine = levels_.back();
    auto primal = primal_step(fine);
    if (const auto* obstacle = std::get_if<Obstacle>(&primal)) return *obstacle;
    std::optional<Step> pressure;
    if (fine.constraint) {
      FieldLevel& field = fine.constraint->pressure;
      auto step = fine.constraint->multipliers ? Obstacle() : pressure_->step(field);
      const auto* obstacle = std::get_if<Obstacle>(&step);
      const bool stuck = obstacle != nullptr && fine.primal.layout->places.size() == 0;
      if (stuck || (obstacle != nullptr && !obstacle->reason.empty() && made_levels()))
        return *obstacle;
      // Multipliers wait for the primal field. So does a pressure whose meshes have run out, and
      // for one level, a pressure that cannot be covered.
      pressure = obstacle == nullptr
                     ? std::get<Step>(std::move(step))
                     : Step{diagonal_matrix(fine.comm(), std::vector(field.matrix.size(), 1.0)),
                            "as above",
                            {},
                            field.discretisation};
    }
    levels_.push_back(level_below(fine, std::get<Step>(primal), pressure, plan_));
    if (!last_level_misses_jumps()) return std::nullopt;
    withdraw_to(levels_.size() - 2);
    return Obstacle{"the given meshes do not follow the jumps of the coefficient"};
  }

  /// Rows that their diagonal dominates, as those of Darcy's law do, are left to the smoother,
  /// which eliminates them all but exactly.
  std::variant<Step, Obstacle> primal_step(AssembledLevel& level) {
    FieldLevel& field = level.primal;
    if (!level.constraint) return step_of(field);
    std::vector<double> scale = field.layout->scale;
    for (std::size_t i = 0; const double sum : absolute_row_sums(field)) {
      if (sum * scale[i] * scale[i] < 1 + threshold::dominated_coupling) scale[i] = 0;
      ++i;
    }
    const auto coupled = std::make_shared<RowLayout>(level.comm(), std::move(scale));
    if (coupled->places.size() == 0)
      return Step{sparse_rows(level.comm(), RowRanges(level.comm(), 0),
                              {std::vector<PetscInt>(field.matrix.size() + 1)}),
                  "eliminated"};
    if (coupled->places.size() == field.layout->places.size()) return step_of(field);
    const std::shared_ptr<RowLayout> whole = std::exchange(field.layout, coupled);
    auto step = step_of(field);
    field.layout = whole;
    if (auto* found = std::get_if<Step>(&step))
      found->prolongation = filtered(
          found->prolongation, [&](int i, PetscInt /*entry*/) { return coupled->scale[i] != 0; });
    return step;
  }

  std::variant<Step, Obstacle> step_of(FieldLevel& field) {
    std::optional<Step> step =
        first_ == 0 && !reached_vertices_ ? element_step(field) : std::nullopt;
    if (!step) return primal_->step(field);
    ++element_steps_;
    return std::move(*step);
  }

  /// The next step towards the linear element on the same mesh, as far as the points show it.
  std::optional<Step> element_step(FieldLevel& field) {
    const bool any = source_ == SourceKind::coverings && plan_.seeks_vertices;
    if (auto step = any && element_steps_ == 0 ? continuous_step(field) : std::nullopt) return step;
    reached_vertices_ = true;
    const bool facets =
        any ? !plan_.saddle_point : source_ == SourceKind::algebraic && plan_.seeks_facets;
    if (auto step = facets && element_steps_ == 0 ? facet_step(field) : std::nullopt) {
      nonconforming_ = true;
      return step;
    }
    return any ? linear_step(field) : std::nullopt;
  }

  [[nodiscard]] bool last_level_misses_jumps() const {
    const AssembledLevel& fine = levels_.end()[-2];
    const FieldLevel& field = fine.primal;
    return source_ == SourceKind::meshes && plan_.meshes_must_follow_jumps && !field.generations &&
           field.discretisation->holds_values() && fine.unknowns() > plan_.largest_factorised &&
           straddles_jumps(field.prolongation, field.layout->scale,
                           levels_.back().primal.layout->scale);
  }

  [[nodiscard]] bool leaves_algebraic_multigrid_a_poor_start() const {
    const GlobalIndex left = levels_.back().unknowns();
    return source_ == SourceKind::coverings && !plan_.saddle_point &&
           left > plan_.largest_factorised &&
           left >= levels_[first_].unknowns() / threshold::lasting_coarsening;
  }

  void withdraw_to(std::size_t last) {
    levels_.resize(last + 1);
    FieldLevel& field = levels_.back().primal;
    field.prolongation = {};
    field.galerkin.reset();
    field.generations = nullptr;
  }

  void set_smoothing_steps() {
    const std::span<AssembledLevel> own = std::span(levels_).subspan(first_);
    std::vector<LevelSize> sizes(own.size());
    std::ranges::transform(own, sizes.begin(), size_of);
    sizes.front().nonconforming = nonconforming_;
    const std::vector<int> steps =
        smoothing_steps(plan_, source_, primal_->aggregates(), sizes, element_steps_);
    for (std::size_t k = 0; k < own.size(); ++k) own[k].smooth_steps = steps[k];
  }

  void set_second_visits() {
    for (std::size_t k = first_ + element_steps_ + 2; k + 1 < levels_.size(); ++k) {
      levels_[k].visited_twice = levels_[k - 1].unknowns() >=
                                 threshold::coarsening_for_visit_again * levels_[k].unknowns();
    }
  }

  SourceKind source_;
  std::vector<AssembledLevel>& levels_;
  std::size_t first_;
  int element_steps_ = 0;
  bool reached_vertices_ = false;
  bool nonconforming_ = false;
  const Plan& plan_;
  std::unique_ptr<LevelSource> primal_;
  std::unique_ptr<LevelSource> pressure_;
};

void finish(FieldLevel& field) {
  if (!field.layout->is_arranged()) field.layout->arrange(field.matrix);
  field.positions.reset();
}

}  // namespace

Outcome coarsen(std::vector<AssembledLevel>& levels, const Plan& plan, const InnerSolvers& inner) {
  Outcome outcome;
  stabilise_top(levels.front(), plan);
  const auto wants_algebraic = [&] {
    const GlobalIndex left = levels.back().unknowns();
    return !plan.is_last(std::ssize(levels), left) &&
           (left > plan.largest_factorised || plan.settings.coarsening == SourceKind::algebraic);
  };
  const bool factorised = levels.front().convection == Convection::factorised;
  if (factorised) outcome.obstacles.emplace_back("convection dominates even the finest cells");
  for (const SourceKind source : plan.sources) {
    if (factorised) break;
    if (source == SourceKind::algebraic && !wants_algebraic()) break;
    Stage stage(source, levels, plan, inner);
    if (std::string reason = stage.run(); !reason.empty())
      outcome.obstacles.push_back(std::move(reason));
    if (stage.made_levels()) outcome.sources.push_back(source);
  }
  outcome.algebraic = std::ranges::count(outcome.sources, SourceKind::algebraic) > 0 ||
                      (wants_algebraic() && !plan.saddle_point);
  for (AssembledLevel& level : levels) {
    outcome.rediscretised |= &level != levels.data() && level.primal.original;
    finish(level.primal);
    if (level.constraint) finish(level.constraint->pressure);
  }
  return outcome;
}

void project_again(std::vector<AssembledLevel>& levels, const Plan& plan) {
  stabilise_top(levels.front(), plan);
  for (std::size_t k = 1; k < levels.size(); ++k) project(levels[k - 1], levels[k], plan);
}

}  // namespace terrace
