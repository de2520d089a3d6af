#include "multigrid/coarsening/lattice_levels.hpp"

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "multigrid/coarsening/frozen_metric.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "multigrid/smoothers/lattice_local_smoothing.hpp"
#include "multigrid/smoothers/smoothers.hpp"

namespace terrace {
namespace {

bool is_constant(const Function& function) { return function.constant().has_value(); }

/// Also finds the coefficient's range on each macro cell.
StoredWeights integrate_stiffness(const LatticeLayout& layout, const CellFunctions& coefficient,
                                  std::vector<Range>& ranges) {
  const MacroMesh& mesh = layout.mesh();
  const bool constant = std::ranges::all_of(coefficient.functions, is_constant);
  LatticeForm form = stiffness_form(
      layout.lattice(),
      stiffness_quadrature(layout.lattice().element(), constant, mesh.mesh().data().curved));
  std::shared_ptr<LaneArray<double>> values;
  collectively(layout.comm(), [&] {
    values = std::make_shared<LaneArray<double>>(mesh.batch_count(), form.pattern.weight_count);
    FormIntegrator integrator(mesh, form, {coefficient, "coefficient", true});
    for (int batch = 0; batch < mesh.batch_count(); ++batch) integrator.add(batch, *values, batch);
    ranges.assign(integrator.coefficient_ranges().begin(), integrator.coefficient_ranges().end());
  });
  return {std::move(form.pattern), values};
}

/// P^T A P on each macro cell. It is one sparse map of the weights, the same in all lanes.
StoredWeights galerkin_product(const StoredWeights& fine, const LatticeProlongation& prolongation,
                               int coarse_size) {
  StoredWeights coarse;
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
  coarse.values =
      std::make_shared<LaneArray<double>>(fine.values->batches(), coarse.pattern.weight_count);
  add_terms(terms, *fine.values, *coarse.values);
  return coarse;
}

Handle<Mat> assemble(const LatticeLayout& layout, const StoredWeights& weights) {
  MatrixBuilder builder(layout.comm(), layout.rows(), layout.rows());
  std::vector<int> places;
  for (int batch = 0; batch < layout.mesh().batch_count(); ++batch) {
    for (int lane = 0; lane < layout.mesh().batches()[batch].size; ++lane) {
      layout.places(batch, lane, places);
      for (int i = 0; i < places.size(); ++i) {
        for (const auto [j, weight] : weights.pattern.rows[i]) {
          builder.add(layout.global_row(places[i]), layout.global_row(places[j]),
                      (*weights.values)(batch, lane, weight));
        }
      }
    }
  }
  return builder.finish();
}

LatticeForm constant_form(const Lattice& lattice) {
  return stiffness_form(lattice, stiffness_quadrature(lattice.element(), true, false));
}

/// The weights that a constant metric gives.
StoredWeights expand(const LatticeForm& form, const LaneArray<double>& metric) {
  const DenseMatrix integrals = form.constant_integrals();
  std::vector<WeightTerm> terms;
  for (int w = 0; w < integrals.rows(); ++w) {
    for (int f = 0; f < integrals.columns(); ++f) terms.push_back({f, w, integrals(w, f)});
  }
  const auto values = std::make_shared<LaneArray<double>>(metric.batches(), integrals.rows());
  add_terms(terms, metric, *values);
  return {form.pattern, values};
}

/// A step on linear elements costs so little beside the Krylov method's own work that one more
/// pays.
int lattice_smooth_steps(const Element& element, int dimension) {
  const bool linear = element.family().is_lagrange() && element.family().degree == 1;
  return default_smooth_steps(element, dimension) + (linear ? 1 : 0);
}

LatticeMatrix square_matrix(const std::shared_ptr<const LatticeLayout>& layout, Stencil stencil,
                            std::shared_ptr<const LaneArray<double>> data) {
  return {{layout}, {layout}, std::make_shared<Stencil>(std::move(stencil)), std::move(data)};
}

LatticeMatrix stored_matrix(const std::shared_ptr<const LatticeLayout>& layout,
                            const StoredWeights& weights) {
  const Lattice& lattice = layout->lattice();
  return square_matrix(layout, stored_stencil(weights.pattern, lattice, lattice), weights.values);
}

}  // namespace

bool has_constant_stencils(const Mesh& mesh, const CellFunctions& coefficient) {
  bool constant = true;
  for (int cell = 0; cell < mesh.local_cells() && constant; ++cell) {
    constant = is_constant(coefficient.on(cell)) && mesh.data().geometry(cell).affine();
  }
  return !global_any(mesh.comm(), !constant);
}

std::vector<int> batch_kinds(const CellFunctions& functions) {
  std::vector<int> kinds = functions.choices;
  for (int& kind : kinds) kind = is_constant(functions.functions[kind]) ? -1 : kind;
  return kinds;
}

LatticeLevels::LatticeLevels(std::shared_ptr<const LatticeSpaces> spaces,
                             const CellFunctions& coefficient, std::vector<Mesh> coarse_meshes,
                             Rediscretisation problem, bool may_freeze)
    : spaces_(std::move(spaces)) {
  const MacroMesh& mesh = spaces_->mesh();
  if (has_constant_stencils(mesh.mesh(), coefficient)) {
    add_constant_levels(constant_factors(mesh, Factors::metric, coefficient));
    matrix_ = matrices_.front();
  } else {
    std::vector<Range> ranges;
    StoredWeights weights = integrate_stiffness(*spaces_->finest(), coefficient, ranges);
    matrix_ = stored_matrix(spaces_->finest(), weights);
    FrozenMetric frozen = freeze_metric(mesh, ranges);
    if (may_freeze && frozen.spread <= threshold::frozen_spread) {
      frozen_spread_ = frozen.spread;
      add_constant_levels(std::move(frozen.factors));
    } else {
      add_galerkin_levels(std::move(weights));
    }
  }
  const Space space = spaces_->coarsest_space();
  coarse_.primal = space_levels(space, std::move(coarse_meshes), std::move(problem));
  coarse_.origin = text(space.element().name(), " on the macro mesh");
}

void LatticeLevels::add_constant_levels(LaneArray<double> metric) {
  const std::span<const LatticeSpaces::Level> levels = spaces_->levels();
  const auto factors = std::make_shared<LaneArray<double>>(std::move(metric));
  for (const auto& [layout, prolongation] : levels.first(levels.size() - 1)) {
    const Lattice& lattice = layout->lattice();
    const LatticeForm form = constant_form(lattice);
    matrices_.push_back(square_matrix(
        layout, factored_stencil(form.pattern, lattice, lattice, form.constant_integrals()),
        factors));
  }
  const LatticeLayout& last = *levels.back().layout;
  coarse_.matrix = assemble(last, expand(constant_form(last.lattice()), *factors));
}

void LatticeLevels::add_galerkin_levels(StoredWeights weights) {
  const std::span<const LatticeSpaces::Level> levels = spaces_->levels();
  for (std::size_t k = 0; k + 1 < levels.size(); ++k) {
    matrices_.push_back(k == 0 ? matrix_ : stored_matrix(levels[k].layout, weights));
    weights =
        galerkin_product(weights, *levels[k].prolongation, levels[k + 1].layout->lattice().size());
  }
  coarse_.matrix = assemble(*levels.back().layout, weights);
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
