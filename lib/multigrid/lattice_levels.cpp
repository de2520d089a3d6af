#include "multigrid/lattice_levels.hpp"

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "kernels/lattice_integrals.hpp"
#include "multigrid/lattice_local_smoothing.hpp"
#include "multigrid/polynomial_smoother.hpp"

namespace terrace {
namespace {

bool is_constant(const Function& function) { return function.constant().has_value(); }

/// The stencils of one level, weight by weight.
struct StoredWeights {
  LatticePattern pattern;
  std::shared_ptr<LaneArray<double>> values;
};

StoredWeights integrate_stiffness(const LatticeLayout& layout, const CellFunctions& coefficient) {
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

Stencil constant_stencil(const Lattice& lattice) {
  const LatticeForm form =
      stiffness_form(lattice, stiffness_quadrature(lattice.element(), true, false));
  return factored_stencil(form.pattern, lattice, lattice, form.constant_integrals());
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
                             Rediscretisation problem)
    : spaces_(std::move(spaces)) {
  const std::span<const LatticeSpaces::Level> levels = spaces_->levels();
  const LatticeLayout& last = *levels.back().layout;
  StoredWeights weights;
  if (has_constant_stencils(spaces_->mesh().mesh(), coefficient)) {
    const auto metric = std::make_shared<LaneArray<double>>(
        constant_factors(spaces_->mesh(), Factors::metric, coefficient));
    for (const auto& [layout, prolongation] : levels.first(levels.size() - 1)) {
      add_matrix(layout, constant_stencil(layout->lattice()), metric);
    }
    weights = integrate_stiffness(last, coefficient);
  } else {
    weights = integrate_stiffness(*spaces_->finest(), coefficient);
    for (std::size_t k = 0; k + 1 < levels.size(); ++k) {
      const auto& [layout, prolongation] = levels[k];
      const Lattice& lattice = layout->lattice();
      add_matrix(layout, stored_stencil(weights.pattern, lattice, lattice), weights.values);
      weights = galerkin_product(weights, *prolongation, levels[k + 1].layout->lattice().size());
    }
  }
  const Space space = spaces_->coarsest_space();
  coarse_.matrix = assemble(last, weights);
  coarse_.discretisation = space_levels(space, std::move(coarse_meshes), std::move(problem));
  coarse_.origin = text(space.element().name(), " on the macro mesh");
}

void LatticeLevels::add_matrix(const std::shared_ptr<const LatticeLayout>& layout, Stencil stencil,
                               std::shared_ptr<const LaneArray<double>> data) {
  const LatticeSide side{layout};
  matrices_.push_back({side, side, std::make_shared<Stencil>(std::move(stencil)), std::move(data)});
}

template <class T>
void LatticeLevels::append(const Settings& settings, double scale,
                           std::vector<Level<T>>& levels) const {
  const std::span<const LatticeSpaces::Level> spaces = spaces_->levels();
  // Those who choose the smoother get what they chose.
  const bool chosen = settings.smoother || settings.smooth_steps;
  const auto regions = chosen ? std::vector<StretchedRegion>() : stretched_regions(spaces_->mesh());
  for (std::size_t k = 0; k < matrices_.size(); ++k) {
    const Lattice& lattice = spaces[k].layout->lattice();
    const Element& element = lattice.space().element();
    Level<T>& level = levels.emplace_back();
    level.matrix = lattice_operator<T>(matrices_[k], scale);
    const int steps = default_smooth_steps(element, spaces_->mesh().reference().dimension);
    level.smoother = with_local_smoothing(polynomial_smoother(level.matrix, settings, steps, 1.0),
                                          matrices_[k], scale, regions);
    level.transfer =
        lattice_transfer<T>(*spaces[k].prolongation, spaces[k + 1].layout, spaces[k].layout);
    level.origin = text(element.name(), " on the macro mesh refined ", lattice.depth(), " times");
  }
}

void LatticeLevels::build(const Settings& settings, double scale,
                          std::vector<Level<float>>& levels) const {
  append(settings, scale, levels);
}

void LatticeLevels::build(const Settings& settings, double scale,
                          std::vector<Level<double>>& levels) const {
  append(settings, scale, levels);
}

}  // namespace terrace
