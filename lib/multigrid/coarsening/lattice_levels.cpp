#include "multigrid/coarsening/lattice_levels.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/lattice_local_smoothing.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// The transfer to a level from the next. Every cell around a fine unknown gives it
/// the same value, so one of them serves.
template <class T>
class LatticeTransfer final : public LevelTransfer<T> {
 public:
  LatticeTransfer(const LatticeSpaces::Level& fine, const LatticeSpaces::Level& coarse)
      : forward_(parts(fine, coarse, false)), transposed_(parts(fine, coarse, true)) {}

  void prolong_add(const T* coarse, T* fine) override { forward_.run({.x = coarse, .y = fine}); }
  void restrict_to(const T* fine, T* coarse) override {
    transposed_.run({.start = Update<T>::Start::zero, .x = fine, .y = coarse});
  }

 private:
  static auto parts(const LatticeSpaces::Level& fine, const LatticeSpaces::Level& coarse,
                    bool transposed) {
    std::vector<typename LatticeProduct<T>::Part> result;
    for (std::size_t p = 0; p < fine.layouts.size(); ++p) {
      const LatticeWeights& weights = fine.prolongations[p];
      const LatticeSide upper{fine.layouts[p], true};
      const LatticeSide lower{coarse.layouts[p]};
      if (transposed) {
        result.push_back({lower, upper, weights.transpose(lower.layout, upper.layout).stencil});
      } else {
        result.push_back({upper, lower, weights.matrix(upper.layout, lower.layout).stencil});
      }
    }
    return result;
  }

  LatticeProduct<T> forward_;
  LatticeProduct<T> transposed_;
};

/// P^T A P on each macro cell. It is one sparse map of the weights, the same in all lanes.
LatticeWeights galerkin_product(const LatticeWeights& fine, const LatticeWeights& prolongation,
                                int coarse_size) {
  LatticeWeights coarse;
  coarse.pattern.rows.resize(coarse_size);
  const DenseMatrix& p = prolongation.combinations.value();
  std::vector<WeightTerm> terms;
  for (int i = 0; i < fine.pattern.rows.size(); ++i) {
    for (const auto [j, weight] : fine.pattern.rows[i]) {
      for (const auto left : prolongation.pattern.rows[i]) {
        for (const auto right : prolongation.pattern.rows[j]) {
          if (left.column > right.column) continue;
          terms.push_back({weight, coarse.pattern.weight(left.column, right.column, true),
                           p(left.weight, 0) * p(right.weight, 0)});
        }
      }
    }
  }
  coarse.data =
      std::make_shared<LaneArray<double>>(fine.data->batches(), coarse.pattern.weight_count);
  add_terms(terms, *fine.data, *coarse.data);
  return coarse;
}

/// A step on linear elements costs so little beside the Krylov method's own work that one more
/// pays. The degree that cells need grows with their stretch, so a tensor raises it.
int lattice_smooth_steps(const Space& space, double added_stretch) {
  const Element& element = space.element();
  const bool linear = element.family().is_lagrange() && element.family().degree == 1;
  const int steps = default_smooth_steps(element, space.mesh().dimension()) + (linear ? 1 : 0);
  return static_cast<int>(std::ceil(steps * added_stretch));
}

}  // namespace

template <class T>
std::unique_ptr<LevelTransfer<T>> lattice_transfer(const LatticeSpaces::Level& fine,
                                                   const LatticeSpaces::Level& coarse) {
  return std::make_unique<LatticeTransfer<T>>(fine, coarse);
}

template std::unique_ptr<LevelTransfer<float>> lattice_transfer(const LatticeSpaces::Level&,
                                                                const LatticeSpaces::Level&);
template std::unique_ptr<LevelTransfer<double>> lattice_transfer(const LatticeSpaces::Level&,
                                                                 const LatticeSpaces::Level&);

LatticeLevels::LatticeLevels(const Form& form, std::shared_ptr<const LatticeSpaces> field,
                             bool may_freeze)
    : field_(std::move(field)), levels_(field_->levels().size() - 1) {
  const LogEvent event("TerraceStencils");
  stretches_ = cell_stretches(field_->mesh().mesh(), form.front());
  // All cells get the degree for a mild tensor, and the stretched regions that for the rest.
  added_stretch_ = std::clamp(added_stretch(field_->mesh().mesh(), form.front()), 1.0, 2.0);
  for (double& stretch : stretches_) stretch /= added_stretch_;
  for (std::size_t p = 0; p < field_->meshes().size(); ++p) add_part(p, form, may_freeze);
}

void LatticeLevels::add_part(std::size_t p, const Form& posed, bool may_freeze) {
  const MacroMesh& cells = *field_->meshes()[p];
  const std::span<const LatticeSpaces::Level> spaces = field_->levels();
  const auto& top = spaces.front().layouts[p];
  const bool stored = cells.reference().type == CellType::pyramid;
  const bool constant = has_constant_stencils(cells, posed);
  LatticeWeights weights = weights_.emplace_back(integrate_form(posed, *top, *top, constant)[0]);
  finest_.push_back(weights.matrix(top, top));

  const auto [form, middles, spread] =
      constant || stored ? FrozenForm{posed} : freeze_form(cells.mesh(), posed, weights.ranges);
  const bool frozen = !constant && !stored && may_freeze && spread <= threshold::frozen_spread;
  if (frozen) frozen_spread_ = std::max(frozen_spread_, spread);
  for (std::size_t k = 0; k < spaces.size(); ++k) {
    const auto& layout = spaces[k].layouts[p];
    if (frozen || (constant && k > 0)) {
      weights = integrate_form(form, *layout, *layout, true, middles)[0];
    } else if (k > 0) {
      weights = galerkin_product(weights, spaces[k - 1].prolongations[p], layout->lattice().size());
    }
    if (k == levels_.size()) break;
    levels_[k].push_back(k == 0 && !frozen ? finest_.back() : weights.matrix(layout, layout));
  }
  const Handle<Mat> part = weights.assembled(*spaces.back().layouts[p]);
  if (coarse_matrix_) check(MatAXPY(part, 1, coarse_matrix_, DIFFERENT_NONZERO_PATTERN));
  coarse_matrix_ = part;
}

Handle<Mat> LatticeLevels::shell() const { return lattice_shell(finest_, weights_); }

template <class T>
void LatticeLevels::append(const Plan& plan, FieldScales scales,
                           std::vector<Level<T>>& levels) const {
  const std::vector<StretchedRegion> regions = stretched_regions(field_->meshes(), stretches_);
  const double scale = scales.primal * scales.primal;
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const auto u = field_->levels().subspan(k, 2);
    const Lattice& lattice = u[0].layout()->lattice();
    Level<T>& level = levels.emplace_back();
    level.matrix = lattice_operator<T>(levels_[k], scale);
    level.transfer = lattice_transfer<T>(u[0], u[1]);
    level.smoother = with_local_smoothing(
        make_smoother<T>(
            {plan, level.matrix, lattice_smooth_steps(lattice.space(), added_stretch_)}),
        levels_[k], scale, regions);
    level.origin = text(lattice.space().element().name(), " on the macro mesh refined ",
                        lattice.depth(), " times");
    if (k == 0 && frozen_spread_ > 0)
      level.origin += text(", with stencils frozen that vary ", frozen_spread_, "-fold at most");
  }
}

void LatticeLevels::build(const Plan& plan, FieldScales scales,
                          std::vector<Level<float>>& levels) const {
  append(plan, scales, levels);
}

void LatticeLevels::build(const Plan& plan, FieldScales scales,
                          std::vector<Level<double>>& levels) const {
  append(plan, scales, levels);
}

}  // namespace terrace
