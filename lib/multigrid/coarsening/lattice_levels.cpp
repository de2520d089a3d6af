#include "multigrid/coarsening/lattice_levels.hpp"

#include "core/error.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/lattice_local_smoothing.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

/// P^T A P on each macro cell. It is one sparse map of the weights, the same in all lanes.
LatticeWeights galerkin_product(const LatticeWeights& fine, const LatticeProlongation& prolongation,
                                int coarse_size) {
  LatticeWeights coarse;
  coarse.pattern.rows.resize(coarse_size);
  std::vector<WeightTerm> terms;
  for (int i = 0; i < fine.pattern.rows.size(); ++i) {
    for (const auto [j, weight] : fine.pattern.rows[i]) {
      for (const auto left : prolongation.pattern.rows[i]) {
        for (const auto right : prolongation.pattern.rows[j]) {
          if (left.column > right.column) continue;
          terms.push_back(
              {weight, coarse.pattern.weight(left.column, right.column, true),
               prolongation.values(left.weight, 0) * prolongation.values(right.weight, 0)});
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
/// pays.
int lattice_smooth_steps(const Element& element, int dimension) {
  const bool linear = element.family().is_lagrange() && element.family().degree == 1;
  return default_smooth_steps(element, dimension) + (linear ? 1 : 0);
}

}  // namespace

LatticeLevels::LatticeLevels(std::shared_ptr<const LatticeSpaces> spaces, const Form& form,
                             std::vector<Mesh> coarse_meshes, Rediscretisation problem,
                             bool may_freeze)
    : spaces_(std::move(spaces)) {
  const LatticeWeights::Layout& finest = spaces_->finest();
  std::vector<std::vector<Range>> ranges;
  weights_ = std::move(integrate_form(form, *finest, *finest, &ranges)[0]);
  matrix_ = weights_.matrix(finest, finest);
  double spread = 1;
  Form unit;
  Multipliers frozen;
  for (std::size_t t = 0; t < form.size() && !weights_.combinations; ++t) {
    FrozenMetric term = freeze_metric(spaces_->mesh(), ranges[t]);
    unit.push_back({form[t].integrand});
    spread = std::max(spread, term.spread);
    frozen.push_back(std::move(term.coefficient));
  }
  if (weights_.combinations) {
    matrices_.push_back(matrix_);
    add_constant_levels(form, weights_.data);
  } else if (may_freeze && spread <= threshold::frozen_spread) {
    frozen_spread_ = spread;
    add_constant_levels(form, constant_factors(spaces_->mesh(), unit, frozen));
  } else {
    add_galerkin_levels();
  }
  const Space space = spaces_->coarsest_space();
  coarse_.primal = space_levels(space, std::move(coarse_meshes), std::move(problem));
  coarse_.origin = text(space.element().name(), " on the macro mesh");
}

void LatticeLevels::add_constant_levels(const Form& form,
                                        const std::shared_ptr<LaneArray<double>>& factors) {
  for (const auto& [layout, prolongation] : spaces_->levels().subspan(matrices_.size())) {
    LatticeWeights weights = constant_weights(form, layout->lattice(), layout->lattice());
    weights.data = factors;
    if (prolongation) matrices_.push_back(weights.matrix(layout, layout));
    if (!prolongation) coarse_.matrix = weights.assembled(*layout);
  }
}

void LatticeLevels::add_galerkin_levels() {
  const std::span<const LatticeSpaces::Level> levels = spaces_->levels();
  LatticeWeights weights = weights_;
  for (std::size_t k = 0; k + 1 < levels.size(); ++k) {
    matrices_.push_back(k == 0 ? matrix_ : weights.matrix(levels[k].layout, levels[k].layout));
    weights =
        galerkin_product(weights, *levels[k].prolongation, levels[k + 1].layout->lattice().size());
  }
  coarse_.matrix = weights.assembled(*levels.back().layout);
}

Handle<Mat> LatticeLevels::shell() const {
  const LatticeWeights::Layout& layout = spaces_->finest();
  const auto product = std::make_shared<LatticeProduct<double>>(matrix_.product<double>());
  const auto multiply = [product](Vec x, Vec y) {
    product->run({.start = Update<double>::Start::zero,
                  .x = ReadEntries(x).data(),
                  .y = WriteEntries(y).data()});
  };
  Handle<Mat> matrix =
      shell_matrix(layout->comm(), layout->local_size(), layout->local_size(), multiply, multiply);
  set_diagonal(matrix,
               [weights = weights_, layout](Vec result) { weights.diagonal(layout, result); });
  return matrix;
}

template <class T>
void LatticeLevels::append(const Plan& plan, FieldScales scales,
                           std::vector<Level<T>>& levels) const {
  const std::span<const LatticeSpaces::Level> spaces = spaces_->levels();
  const std::vector<StretchedRegion> regions = stretched_regions(spaces_->mesh());
  const double scale = scales.primal * scales.primal;
  for (std::size_t k = 0; k < matrices_.size(); ++k) {
    const Lattice& lattice = spaces[k].layout->lattice();
    const Element& element = lattice.space().element();
    Level<T>& level = levels.emplace_back();
    level.matrix = lattice_operator<T>(matrices_[k], scale);
    const int steps = lattice_smooth_steps(element, spaces_->mesh().reference().dimension);
    level.smoother = with_local_smoothing(make_smoother<T>({plan, level.matrix, steps}),
                                          matrices_[k], scale, regions);
    level.transfer =
        lattice_transfer<T>(*spaces[k].prolongation, spaces[k + 1].layout, spaces[k].layout);
    level.origin = text(element.name(), " on the macro mesh refined ", lattice.depth(), " times");
    if (k == 0 && frozen_spread_) {
      level.origin += text(", with stencils frozen that vary ", *frozen_spread_, "-fold at most");
    }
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
