#include "lattice/lattice_form.hpp"

#include <algorithm>
#include <numeric>

namespace terrace {
namespace {

/// A cell of the shape at the origin, in the macro cell's coordinates.
CellGeometry micro_shape(const Lattice& lattice, const Lattice::Shape& shape) {
  const ReferenceCell& reference = reference_cell(lattice.element().cell);
  std::vector<Point> corners;
  for (const Point& vertex : reference.vertices) corners.push_back(shape.jacobian * vertex);
  return {reference.type, corners};
}

/// Points of that cell, moved to each cell of the shape in turn.
std::vector<Point> in_each_cell(const Lattice::Shape& shape, std::span<const Point> points) {
  std::vector<Point> all;
  all.reserve(shape.origins.size() * points.size());
  for (const Point& origin : shape.origins) {
    for (const Point& point : points) all.push_back(origin + point);
  }
  return all;
}

/// A part with its points. It evaluates the bases on one of its cells.
LatticeForm::Part start_part(const Lattice& lattice, const Lattice::Shape& shape,
                             const Quadrature& rule, std::initializer_list<CellBasis*> bases,
                             MappedRule& mapped) {
  const CellGeometry cell = micro_shape(lattice, shape);
  for (CellBasis* basis : bases) basis->evaluate(cell, rule.points);
  mapped.map(cell, rule);
  return {.points = in_each_cell(shape, mapped.points)};
}

/// Writes what multiplies each factor in the entry of test function i and trial function j, at
/// point q. Each of the metric's factors stands for two entries of it, unless it is diagonal.
void reference_integrands(Integrand integrand, const CellBasis& test, const CellBasis& trial, int q,
                          int i, int j, double weight, double* result) {
  const int dimension = reference_cell(test.element().cell).dimension;
  const Point a = weight * test.gradients(q)[i];
  const Point& b = trial.gradients(q)[j];
  if (integrand == Integrand::values) *result = weight * test.values(q)[i] * trial.values(q)[j];
  for (int k = 0; k < dimension; ++k) {
    if (integrand == Integrand::pressure_gradient) *result++ = -a[k] * trial.values(q)[j];
    if (integrand == Integrand::convection) *result++ = weight * test.values(q)[i] * b[k];
    for (int l = 0; l < dimension && integrand == Integrand::strains; ++l) *result++ = a[k] * b[l];
    for (int l = k; l < dimension && integrand == Integrand::gradients; ++l) {
      *result++ = a[k] * b[l] + (k != l ? a[l] * b[k] : 0);
    }
  }
}

/// The gradient of a constant pressure for a velocity of facet means: minus the vector area of each
/// facet. The two cells of a curved facet share only the mean, so that carries the flux.
LatticeForm::Part facet_flux_part(const Lattice& lattice, const Lattice::Shape& shape) {
  const CellGeometry cell = micro_shape(lattice, shape);
  const int dimension = cell.reference().dimension;
  const int facets = lattice.element().size();
  const int count = facet_quadrature(cell.type(), 0, dimension - 1).size();
  LatticeForm::Part part{DenseMatrix(facets, facets * count * dimension)};
  std::vector<Point> points;
  MappedRule mapped;
  for (int facet = 0; facet < facets; ++facet) {
    mapped.map_facet(cell, facet, facet_quadrature(cell.type(), facet, dimension - 1));
    for (int q = 0; q < count; ++q) {
      for (int k = 0; k < dimension; ++k)
        part.integrands(facet, (facet * count + q) * dimension + k) =
            -mapped.weights[q] * mapped.normals[q][k];
      points.push_back(mapped.points[q]);
    }
  }
  part.points = in_each_cell(shape, points);
  return part;
}

/// Numbers the weights as the kernel meets them, so that stored ones stream through memory.
void sort_weights(const Lattice& lattice, LatticeForm& form) {
  std::vector<int> rows(lattice.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::sort(rows, {}, [&](int row) { return lattice.sweep_position(row); });
  std::vector<int> numbers(form.pattern.weight_count, -1);
  int next = 0;
  for (const int row : rows) {
    for (LatticePattern::Entry& entry : form.pattern.rows[row]) {
      if (numbers[entry.weight] < 0) numbers[entry.weight] = next++;
      entry.weight = numbers[entry.weight];
    }
  }
  for (LatticeForm::Part& part : form.parts) {
    for (int& weight : part.weights) weight = numbers[weight];
  }
}

}  // namespace

DenseMatrix LatticeForm::constant_integrals() const {
  DenseMatrix values(pattern.weight_count, factor_count);
  for (const Part& part : parts) {
    DenseMatrix sums(part.integrands.rows(), factor_count);
    for (int e = 0; e < sums.rows(); ++e) {
      for (int k = 0; k < part.integrands.columns(); ++k) {
        sums(e, k % factor_count) += part.integrands(e, k);
      }
    }
    for (auto weight = part.weights.begin(); weight != part.weights.end();) {
      for (int e = 0; e < sums.rows(); ++e, ++weight) {
        for (int f = 0; f < factor_count; ++f) values(*weight, f) += sums(e, f);
      }
    }
  }
  return values;
}

LatticeForm lattice_form(Integrand integrand, const Lattice& rows, const Lattice& columns,
                         const Quadrature& rule, bool symmetric) {
  LatticeForm form{integrand, factor_count(integrand, rows.space().mesh().dimension()), {}, {}};
  form.pattern.rows.resize(rows.size());
  const int height = rows.element().size();
  const int width = columns.element().size();
  std::vector<std::pair<int, int>> entries;
  for (int i = 0; i < height; ++i) {
    for (int j = 0; j < (symmetric ? i + 1 : width); ++j) entries.emplace_back(i, j);
  }
  CellBasis test(rows.space().element(), CellBasis::with_gradients);
  CellBasis trial(columns.space().element(), CellBasis::with_gradients);
  MappedRule mapped;
  for (std::size_t s = 0; s < rows.shapes().size(); ++s) {
    const Lattice::Shape& shape = rows.shapes()[s];
    LatticeForm::Part& part =
        form.parts.emplace_back(start_part(rows, shape, rule, {&test, &trial}, mapped));
    part.integrands.reset(static_cast<int>(entries.size()), rule.size() * form.factor_count);
    for (int entry = 0; entry < entries.size(); ++entry) {
      for (int q = 0; q < rule.size(); ++q) {
        reference_integrands(integrand, test, trial, q, entries[entry].first, entries[entry].second,
                             mapped.weights[q], &part.integrands(entry, q * form.factor_count));
      }
    }
    if (integrand == Integrand::pressure_gradient &&
        rows.space().element().family().continuity == Continuity::facet_means)
      part = facet_flux_part(rows, shape);
    for (std::size_t cell = 0; cell < shape.origins.size(); ++cell) {
      for (const auto& [i, j] : entries) {
        part.weights.push_back(form.pattern.weight(shape.unknowns[cell * height + i],
                                                   columns.shapes()[s].unknowns[cell * width + j],
                                                   symmetric));
      }
    }
  }
  sort_weights(rows, form);
  return form;
}

LatticeForm load_form(const Lattice& lattice, const Quadrature& rule) {
  LatticeForm form;
  form.pattern.rows.resize(lattice.size());
  for (int i = 0; i < lattice.size(); ++i) form.pattern.weight(i, i);
  CellBasis basis(lattice.space().element());
  MappedRule mapped;
  for (const Lattice::Shape& shape : lattice.shapes()) {
    LatticeForm::Part& part =
        form.parts.emplace_back(start_part(lattice, shape, rule, {&basis}, mapped));
    part.integrands.reset(basis.size(), rule.size());
    for (int q = 0; q < rule.size(); ++q) {
      for (int i = 0; i < basis.size(); ++i) {
        part.integrands(i, q) = mapped.weights[q] * basis.values(q)[i];
      }
    }
    part.weights = shape.unknowns;
  }
  return form;
}

}  // namespace terrace
