#include "fem/error_norms.hpp"

#include <limits>
#include <map>

#include "core/error.hpp"
#include "fem/bulk_errors.hpp"
#include "fem/cell_basis.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/resolving_degree.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// So many cells at most are checked for a higher degree. It is no whole number, so that rounding
/// does not decide for the cells of a uniform mesh.
constexpr double most_coarse_cells = 20000.5;

/// With fewer micro cells than this, quadrature takes too little time to be worth replacing.
constexpr double fewest_cells_in_bulk = 2e5;

/// Sums the error of a finite element function over cells that need not belong to a mesh.
class ErrorIntegrator {
 public:
  /// The cells will fill the domain of this mesh. Collective.
  ErrorIntegrator(const Mesh& domain, const Element& element, Function exact);

  /// `coefficients` holds the cell's coefficients for one component of the field after the other.
  void add(const CellGeometry& cell, std::span<const double> coefficients);
  /// Adds the squares of the norms on further cells.
  void add(const ErrorNorms& squares) {
    value_error_ += squares.l2;
    gradient_error_ += squares.h1;
  }
  /// Collective.
  [[nodiscard]] ErrorNorms norms(MPI_Comm comm) const;

 private:
  Element element_;
  Function exact_;
  DegreeResolver resolver_;
  double coarse_measure_;  // a smaller cell is fine enough for the plain rule
  int order_;
  CellBasis basis_;
  MappedRule rule_;
  std::vector<double> jets_;
  double value_error_ = 0;
  double gradient_error_ = 0;
};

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

}  // namespace

ErrorNorms error_norms(const MacroFunctions& functions, int block, const Function& exact) {
  const Mesh& mesh = functions.mesh;
  const auto macro_cells = global_sum<double>(mesh.comm(), mesh.local_cells());
  ErrorIntegrator integrator(mesh, functions.element(block), exact);
  collectively(mesh.comm(), [&] {
    std::map<const Space*, BulkErrors> bulks;
    std::vector<double> coefficients;
    std::vector<double> own;
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      functions.read(cell, block, coefficients);
      const CellGeometry geometry = functions.geometry(cell);
      const Space* micro = functions.micro_space(cell, block);
      if (micro == nullptr) {
        integrator.add(geometry, coefficients);
        continue;
      }
      const MeshData& parts = micro->mesh().data();
      if (geometry.affine() && parts.types.size() == 1 &&
          macro_cells * parts.cell_count() >= fewest_cells_in_bulk) {
        BulkErrors& bulk = bulks.try_emplace(micro, *micro).first->second;
        if (const std::optional<ErrorNorms> squares = bulk.squares(geometry, coefficients, exact)) {
          integrator.add(*squares);
          continue;
        }
      }
      for (int part = 0; part < parts.cell_count(); ++part) {
        own.clear();
        for (const PetscInt i : micro->cell_unknowns(part)) own.push_back(coefficients[i]);
        integrator.add(functions.micro_cell(cell, geometry, part), own);
      }
    }
  });
  return integrator.norms(mesh.comm());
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
