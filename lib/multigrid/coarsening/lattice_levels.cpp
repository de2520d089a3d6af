#include "multigrid/coarsening/lattice_levels.hpp"

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/shell_matrix.hpp"
#include "core/vec.hpp"
#include "forms/schur_form.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/saddle_operator.hpp"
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
      : forward_({fine.layout, true}, {coarse.layout},
                 fine.prolongation.matrix(fine.layout, coarse.layout).stencil, nullptr),
        transposed_({coarse.layout}, {fine.layout, true},
                    fine.prolongation.transpose(coarse.layout, fine.layout).stencil, nullptr) {}

  void prolong_add(const T* coarse, T* fine) override { forward_.run({.x = coarse, .y = fine}); }
  void restrict_to(const T* fine, T* coarse) override {
    transposed_.run({.start = Update<T>::Start::zero, .x = fine, .y = coarse});
  }

 private:
  LatticeProduct<T> forward_;
  LatticeProduct<T> transposed_;
};

template <class T>
class LatticeCoupling final : public Coupling<T> {
  using Start = typename Update<T>::Start;

 public:
  LatticeCoupling(const LatticeLevels::Blocks& matrices, double scale)
      : size_(matrices.field.rows.layout->local_size()) {
    for (const LatticeMatrix& part : matrices.gradient) gradient_.push_back(part.product<T>(scale));
    for (const LatticeMatrix& part : matrices.divergence)
      divergence_.push_back(part.product<T>(scale));
  }

  void subtract_gradient(const T* f, const T* p, T* r) override {
    for (std::size_t c = 0; c < gradient_.size(); ++c) {
      gradient_[c].run({.start = f == nullptr ? Start::zero : Start::rhs,
                        .alpha = -1,
                        .x = p,
                        .y = r + c * size_,
                        .b = f == nullptr ? f : f + c * size_});
    }
  }

  void add_gradient(const T* p, T* r) {
    for (std::size_t c = 0; c < gradient_.size(); ++c)
      gradient_[c].run({.x = p, .y = r + c * size_});
  }

  void divergence(const T* u, T* r) override {
    for (std::size_t c = 0; c < divergence_.size(); ++c) {
      divergence_[c].run({.start = c == 0 ? Start::zero : Start::keep, .x = u + c * size_, .y = r});
    }
  }

 private:
  std::size_t size_;
  std::vector<LatticeProduct<T>> gradient_;
  std::vector<LatticeProduct<T>> divergence_;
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
/// pays.
int lattice_smooth_steps(const Space& space) {
  const Element& element = space.element();
  const bool linear = element.family().is_lagrange() && element.family().degree == 1;
  return default_smooth_steps(element, space.mesh().dimension()) + (linear ? 1 : 0);
}

}  // namespace

LatticeLevels::LatticeLevels(const Equation& equation, std::shared_ptr<const LatticeSpaces> field,
                             std::shared_ptr<const LatticeSpaces> pressure, bool may_freeze)
    : field_(std::move(field)),
      pressure_(std::move(pressure)),
      constant_(has_constant_stencils(field_->mesh().mesh(), equation.form)) {
  const LogEvent event("TerraceStencils");
  const auto& layout = field_->finest();
  weights_ = integrate_form(equation.form, *layout, *layout, constant_)[0];
  finest_ = {weights_.matrix(layout, layout)};
  pressure_ ? add_saddle_levels(equation) : add_scalar_levels(equation.form, may_freeze);
}

void LatticeLevels::add_scalar_levels(const Form& posed, bool may_freeze) {
  const auto [form, middles, spread] =
      constant_ ? FrozenForm{posed} : freeze_form(field_->mesh().mesh(), posed, weights_.ranges);
  stretches_ = cell_stretches(field_->mesh().mesh(), posed.front());
  const bool frozen = !constant_ && may_freeze && spread <= threshold::frozen_spread;
  if (frozen) remark_ = text(", with stencils frozen that vary ", spread, "-fold at most");
  const std::span<const LatticeSpaces::Level> spaces = field_->levels();
  LatticeWeights weights = weights_;
  for (std::size_t k = 0; k < spaces.size(); ++k) {
    const auto& layout = spaces[k].layout;
    if (frozen || (constant_ && k > 0)) {
      weights = integrate_form(form, *layout, *layout, true, middles)[0];
    } else if (k > 0) {
      weights = galerkin_product(weights, spaces[k - 1].prolongation, layout->lattice().size());
    }
    if (k + 1 == spaces.size()) break;
    levels_.push_back(k == 0 && !frozen ? finest_ : Blocks{weights.matrix(layout, layout)});
  }
  coarse_matrix_ = weights.assembled(*spaces.back().layout);
}

void LatticeLevels::add_saddle_levels(const Equation& equation) {
  const Form& gradient = equation.pressure.value().gradient;
  const bool affine = has_constant_stencils(field_->mesh().mesh(), gradient);
  for (std::size_t k = 0; k + 1 < field_->levels().size(); ++k) {
    const auto& u = field_->levels()[k].layout;
    const auto& p = pressure_->levels()[k].layout;
    const LatticeWeights field =
        k == 0 ? weights_ : integrate_form(equation.form, *u, *u, constant_)[0];
    const SchurForm blend = schur_form(equation, p->mesh().mesh(), p->lattice().space().element(),
                                       p->lattice().depth());
    const LatticeWeights schur =
        integrate_form(blend.form, *p, *p, constant_, blend.multipliers)[0];
    Blocks& level = levels_.emplace_back(k == 0 ? finest_ : Blocks{field.matrix(u, u)});
    level.schur = schur.matrix(p, p);
    for (const LatticeWeights& axis : integrate_form(gradient, *u, *p, affine)) {
      level.gradient.push_back(axis.matrix(u, p));
      level.divergence.push_back(axis.transpose(p, u));
    }
    if (k > 0) continue;
    schur_diagonal_ = create_vector(p->comm(), p->local_size());
    schur.diagonal(p, WriteEntries(schur_diagonal_).data());
  }
  finest_ = levels_.front();
}

Handle<Mat> LatticeLevels::shell() const {
  using Start = Update<double>::Start;
  const auto& layout = field_->finest();
  const std::size_t size = layout->local_size();
  const int components = std::max(static_cast<int>(finest_.gradient.size()), 1);
  const std::size_t split = size * components;
  const auto field = std::make_shared<LatticeProduct<double>>(finest_.field.product<double>());
  const auto coupling = std::make_shared<LatticeCoupling<double>>(finest_, 1);
  const auto multiply = [=](Vec from, Vec to) {
    const ReadEntries x(from);
    const WriteEntries y(to);
    for (int c = 0; c < components; ++c) {
      field->run({.start = Start::zero, .x = x.data() + c * size, .y = y.data() + c * size});
    }
    coupling->add_gradient(x.data() + split, y.data());
    coupling->divergence(x.data(), y.data() + split);
  };
  const PetscInt rows =
      RowRanges(layout->comm(), static_cast<GlobalIndex>(split) + pressure_rows()).local_size();
  Handle<Mat> matrix = shell_matrix(layout->comm(), rows, rows, multiply, multiply);
  set_diagonal(matrix, [=, weights = weights_](Vec result) {
    const WriteEntries entries(result);
    weights.diagonal(layout, entries.data());
    for (int c = 1; c < components; ++c)
      std::ranges::copy(entries.first(size), entries.data() + c * size);
    std::ranges::fill(entries.subspan(split), 0.0);
  });
  return matrix;
}

template <class T>
void LatticeLevels::append(const Plan& plan, FieldScales scales,
                           std::vector<Level<T>>& levels) const {
  const auto regions =
      pressure_ ? std::vector<StretchedRegion>() : stretched_regions(field_->mesh(), stretches_);
  const double scale = scales.primal * scales.primal;
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const auto u = field_->levels().subspan(k, 2);
    const Lattice& lattice = u[0].layout->lattice();
    Level<T>& level = levels.emplace_back();
    level.matrix = lattice_operator<T>(levels_[k].field, scale);
    level.origin = lattice.space().element().name();
    if (pressure_) {
      const auto p = pressure_->levels().subspan(k, 2);
      const auto copies = static_cast<int>(levels_[k].gradient.size());
      level.matrix = std::make_shared<SaddleOperator<T>>(SaddleParts<T>{
          .viscous = level.matrix,
          .copies = copies,
          .coupling =
              std::make_unique<LatticeCoupling<T>>(levels_[k], scales.primal * scales.pressure),
          .mass = lattice_operator<T>(levels_[k].schur, scales.pressure * scales.pressure)});
      level.smoother = make_smoother<T>({plan, level.matrix});
      level.transfer = saddle_transfer<T>({std::make_unique<LatticeTransfer<T>>(u[0], u[1]),
                                           u[0].layout->local_size(), u[1].layout->local_size()},
                                          copies, std::make_unique<LatticeTransfer<T>>(p[0], p[1]));
      level.origin += "-" + p[0].layout->lattice().space().element().name();
    } else {
      level.transfer = std::make_unique<LatticeTransfer<T>>(u[0], u[1]);
      level.smoother = with_local_smoothing(
          make_smoother<T>({plan, level.matrix, lattice_smooth_steps(lattice.space())}),
          levels_[k].field, scale, regions);
    }
    level.origin +=
        text(" on the macro mesh refined ", lattice.depth(), " times", k == 0 ? remark_ : "");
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
