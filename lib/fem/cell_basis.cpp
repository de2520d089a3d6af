#include "fem/cell_basis.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"

namespace terrace {
namespace {

/// Applies a matrix to the components of each vector function, be they values or gradients.
template <class T>
void mix_components(const Jacobian& matrix, int components, std::span<T> entries) {
  for (std::size_t first = 0; first < entries.size(); first += components) {
    std::array<T, 3> mixed{};
    for (int c = 0; c < components; ++c) {
      for (int k = 0; k < components; ++k) mixed[c] += matrix.columns[k][c] * entries[first + k];
    }
    std::copy_n(mixed.begin(), components, &entries[first]);
  }
}

template <class T>
void mix_functions(const DenseMatrix& matrix, int components, std::vector<T>& entries) {
  const std::size_t width = static_cast<std::size_t>(matrix.rows()) * components;
  std::vector<T> mixed(entries.size());
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j < matrix.columns(); ++j) {
      const double weight = matrix(i, j);
      if (weight == 0) continue;
      for (std::size_t first = 0; first < entries.size(); first += width) {
        for (int c = 0; c < components; ++c) {
          mixed[first + i * components + c] += weight * entries[first + j * components + c];
        }
      }
    }
  }
  entries = std::move(mixed);
}

Jacobian piola_matrix(Mapping mapping, Jacobian jacobian) {
  if (mapping == Mapping::covariant) return jacobian.inverse_transpose();
  const double scale = 1 / jacobian.determinant();
  for (Point& column : jacobian.columns) column = scale * column;
  return jacobian;
}

}  // namespace

void CellBasis::evaluate(const CellGeometry& cell, std::span<const Point> reference_points) {
  element_ = &family_.family().on(cell.type());
  size_ = element_->size();
  width_ = static_cast<std::size_t>(size_) * element_->components;
  if (element_->evaluate_on_cell) {
    if (wanted_ == with_gradients)
      throw InputError("an element given by its values has no gradients");
    mapped_.values.resize(reference_points.size() * width_);
    element_->evaluate_on_cell(cell.index(), reference_points, mapped_.values);
  } else if (element_->mapping == Mapping::physical && !cell.affine()) {
    const DenseMatrix& transformation = transformation_on(cell);
    tabulate_linearised(cell, reference_points);
    transform(transformation);
  } else {
    const Tabulation& table = reference_table(cell.type(), reference_points);
    if (!element_->parametric()) mapped_.values = table.values;
    push_forward(cell, reference_points, table);
    if (element_->parametric()) {
      values_ = table.values;
      return;
    }
    if (element_->transformation) transform(transformation_on(cell));
  }
  values_ = mapped_.values;
}

void CellBasis::tabulate(std::span<const Point> points, Tabulation& table) const {
  const std::size_t gradient_width = wanted_ == with_gradients ? width_ : 0;
  table.values.resize(points.size() * width_);
  table.gradients.resize(points.size() * gradient_width);
  for (std::size_t q = 0; q < points.size(); ++q) {
    element_->evaluate(points[q], std::span(table.values).subspan(q * width_, width_),
                       std::span(table.gradients).subspan(q * gradient_width, gradient_width));
  }
}

const Tabulation& CellBasis::reference_table(CellType cell, std::span<const Point> points) {
  Cached& cached = cache_[static_cast<int>(cell)];
  if (!std::ranges::equal(cached.points, points)) {
    cached.points.clear();
    tabulate(points, cached.table);
    cached.points.assign(points.begin(), points.end());
  }
  return cached.table;
}

// On a curved cell the gradients of Piola-mapped functions lack the map's second derivatives,
// which cancel in their curl or divergence.
void CellBasis::push_forward(const CellGeometry& cell, std::span<const Point> points,
                             const Tabulation& table) {
  const Mapping mapping = element_->mapping;
  const bool piola = mapping == Mapping::covariant || mapping == Mapping::contravariant;
  if (wanted_ == values_only && !piola) return;
  mapped_.gradients.resize(table.gradients.size());
  const std::size_t gradient_width = wanted_ == with_gradients ? width_ : 0;
  Jacobian jacobian;
  Jacobian inverse;
  for (std::size_t q = 0; q < points.size(); ++q) {
    if (q == 0 || !cell.affine()) {
      jacobian = cell.jacobian(points[q]);
      inverse = jacobian.inverse_transpose();
    }
    const auto gradients = std::span(mapped_.gradients).subspan(q * gradient_width, gradient_width);
    for (std::size_t i = 0; i < gradient_width; ++i) {
      gradients[i] = inverse * table.gradients[q * width_ + i];
    }
    if (!piola) continue;
    const Jacobian matrix = piola_matrix(mapping, jacobian);
    mix_components(matrix, components(), std::span(mapped_.values).subspan(q * width_, width_));
    mix_components(matrix, components(), gradients);
  }
}

void CellBasis::tabulate_linearised(const CellGeometry& cell, std::span<const Point> points) {
  const Point centre = cell.reference().centre();
  const Point origin = cell.map(centre);
  const Jacobian inverse = cell.jacobian(centre).inverse_transpose();
  linearised_.clear();
  for (const Point& point : points) {
    linearised_.push_back(centre + inverse.transposed_times(cell.map(point) - origin));
  }
  tabulate(linearised_, mapped_);
  for (Point& gradient : mapped_.gradients) gradient = inverse * gradient;
}

DenseMatrix CellBasis::physical_transformation(const CellGeometry& cell) {
  const Functionals functionals = element_->functionals(cell);
  tabulate_linearised(cell, functionals.points);
  DenseMatrix values(functionals.weights.columns(), size_);
  std::ranges::copy(mapped_.values, values.entries().begin());
  return transpose(inverse(functionals.weights * values));
}

const DenseMatrix& CellBasis::transformation_on(const CellGeometry& cell) {
  if (!last_cell_ || !last_cell_->coincides_with(cell)) {
    last_transformation_ =
        element_->transformation ? element_->transformation(cell) : physical_transformation(cell);
    last_cell_ = cell;
  }
  return last_transformation_;
}

void CellBasis::transform(const DenseMatrix& transformation) {
  mix_functions(transformation, components(), mapped_.values);
  mix_functions(transformation, components(), mapped_.gradients);
}

void MappedRule::map(const CellGeometry& cell, const Quadrature& rule) {
  points.resize(rule.size());
  weights.resize(rule.size());
  double stretch = 0;
  for (int q = 0; q < rule.size(); ++q) {
    if (q == 0 || !cell.affine()) stretch = std::abs(cell.jacobian(rule.points[q]).determinant());
    points[q] = cell.map(rule.points[q]);
    weights[q] = rule.weights[q] * stretch;
  }
}

void MappedRule::map_facet(const CellGeometry& cell, int facet, const Quadrature& rule) {
  map(cell, rule);
  normals.resize(rule.size());
  const Point reference_normal = facet_normal(cell.type(), facet);
  for (int q = 0; q < rule.size(); ++q) {
    // Nanson's formula: n dS = det J J^-T N dA.
    const Point direction = cell.jacobian(rule.points[q]).inverse_transpose() * reference_normal;
    weights[q] *= norm(direction);
    normals[q] = (1 / norm(direction)) * direction;
  }
}

double MappedRule::measure() const { return std::accumulate(weights.begin(), weights.end(), 0.0); }

int geometry_degree(const CellGeometry& cell) {
  if (cell.affine()) return 0;
  const ReferenceCell& reference = cell.reference();
  if (reference.is_simplex()) return reference.dimension;
  const int order = cell.nodes().size() > reference.vertices.size() ? 2 : 1;
  return order * reference.dimension - 1;
}

}  // namespace terrace
