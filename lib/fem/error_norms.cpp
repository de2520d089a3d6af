#include "fem/error_norms.hpp"

#include <limits>

#include "core/error.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// So many cells at most are checked for a higher degree. It is no whole number, so that rounding
/// does not decide for the cells of a uniform mesh.
constexpr double most_coarse_cells = 20000.5;

}  // namespace

ErrorIntegrator::ErrorIntegrator(const Mesh& domain, const Element& element, Function exact)
    : element_(element),
      exact_(std::move(exact)),
      resolver_(exact_),
      coarse_measure_(domain.data().global_measure() / most_coarse_cells),
      order_(exact_.max_order() > 0 && element.family().continuity != Continuity::unknown ? 1 : 0),
      basis_(element, order_ > 0 ? CellBasis::with_gradients : CellBasis::values_only) {}

void ErrorIntegrator::add(const CellGeometry& cell, std::span<const double> coefficients) {
  // The error's leading term has one degree more than the element; two more cover the next.
  int degree = 2 * element_.family().on(cell.type()).degree + 4;
  if (cell.measure() > coarse_measure_) degree = resolver_.degree(cell, interior(cell), degree);
  const Quadrature& reference_rule = quadrature(cell.type(), degree);
  rule_.map(cell, reference_rule);
  basis_.evaluate(cell, reference_rule.points);
  const int jet = Function::jet_size(order_);
  jets_.resize(static_cast<std::size_t>(rule_.size()) * exact_.components() * jet);
  exact_.evaluate(rule_.points, order_, jets_);

  const int width = basis_.components();
  const double* exact = jets_.data();
  for (int q = 0; q < rule_.size(); ++q) {
    for (int c = 0; c < exact_.components(); ++c, exact += jet) {
      const auto own = coefficients.subspan(static_cast<std::size_t>(c / width) * basis_.size());
      double value = exact[0];
      for (int i = 0; i < basis_.size(); ++i)
        value -= own[i] * basis_.values(q)[i * width + c % width];
      value_error_ += rule_.weights[q] * value * value;
      if (order_ == 0) continue;
      Point gradient{};
      std::copy_n(exact + 1, cell.reference().dimension, gradient.begin());
      for (int i = 0; i < basis_.size(); ++i) {
        gradient += -own[i] * basis_.gradients(q)[i * width + c % width];
      }
      gradient_error_ += rule_.weights[q] * dot(gradient, gradient);
    }
  }
}

ErrorNorms ErrorIntegrator::norms(MPI_Comm comm) const {
  const double h1 = std::sqrt(global_sum(comm, gradient_error_));
  return {std::sqrt(global_sum(comm, value_error_)),
          order_ > 0 ? h1 : std::numeric_limits<double>::quiet_NaN()};
}

ErrorNorms error_norms(const Field& field, const Function& exact) {
  const std::size_t components = field.components.size() * field.space.data().components();
  if (components != exact.components()) {
    throw InputError(text("the exact solution has ", exact.components(),
                          " components, but the field has ", components));
  }
  std::vector<GhostedVector> vectors;
  vectors.reserve(field.components.size());
  for (const Handle<Vec>& component : field.components)
    vectors.emplace_back(field.space, component);
  const MeshData& mesh = field.space.mesh().data();
  ErrorIntegrator integrator(field.space.mesh(), field.space.element(), exact);
  collectively(mesh.comm, [&] {
    std::vector<double> coefficients;
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      coefficients.clear();
      for (const GhostedVector& vector : vectors) {
        for (const PetscInt row : field.space.cell_unknowns(cell)) {
          coefficients.push_back(vector.value(row));
        }
      }
      integrator.add(mesh.geometry(cell), coefficients);
    }
  });
  return integrator.norms(mesh.comm);
}

}  // namespace terrace
