#include "fem/bulk_errors.hpp"

#include "core/gram.hpp"
#include "fem/cell_basis.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// The share of the squared error's gradient that the interpolant's highest degree may have. The
/// norms are then right to about a tenth of this, and better as the square of the cells' size.
constexpr double largest_highest_share = 4e-3;

/// Row i has an element's basis at points[i].
DenseMatrix basis_table(const FiniteElement& element, std::span<const Point> points) {
  DenseMatrix table(static_cast<int>(points.size()), element.size());
  for (int i = 0; i < table.rows(); ++i) element.evaluate(points[i], table.row(i), {});
  return table;
}

/// The sum of the entrywise products of two symmetric matrices, from their lower triangles.
double contraction(const DenseMatrix& a, const DenseMatrix& b) {
  double sum = 0;
  for (int i = 0; i < a.rows(); ++i) {
    sum += a(i, i) * b(i, i) +
           2 * std::transform_reduce(a.row(i).begin(), a.row(i).begin() + i, b.row(i).begin(), 0.0);
  }
  return sum;
}

}  // namespace

BulkErrors::BulkErrors(const Space& micro_space) : dimension_(micro_space.mesh().dimension()) {
  const Mesh& mesh = micro_space.mesh();
  const FiniteElement& element = micro_space.data().element_of(0);
  const Space interpolants(mesh, lagrange_element(mesh, element.degree + 2));
  nodes_ = node_positions(interpolants);
  basis_ = basis_table(element, interpolants.data().element_of(0).nodes);
  integrate_forms(mesh, element);
  for (int cell = 0; cell < mesh.local_cells(); ++cell) {
    // The coordinates are multiples of a power of two, so they compare exactly.
    const Jacobian jacobian = mesh.data().geometry(cell).jacobian({});
    auto cells = std::ranges::find_if(translates_, [&](const Translates& known) {
      return known.jacobian.columns == jacobian.columns;
    });
    if (cells == translates_.end()) {
      cells = translates_.insert(cells, {jacobian});
      cells->nodes.resize(basis_.rows());
      cells->unknowns.resize(basis_.columns());
    }
    for (int i = 0; const PetscInt node : interpolants.cell_unknowns(cell)) {
      cells->nodes[i++].push_back(static_cast<int>(node));
    }
    for (int i = 0; const PetscInt unknown : micro_space.cell_unknowns(cell)) {
      cells->unknowns[i++].push_back(static_cast<int>(unknown));
    }
  }
}

void BulkErrors::integrate_forms(const Mesh& mesh, const FiniteElement& element) {
  const Element interpolant = lagrange_element(mesh, element.degree + 2);
  const FiniteElement& high = interpolant.family().on(element.cell);
  const int size = high.size();
  mass_.reset(size, size);
  for (auto& row : stiffness_) row.fill(mass_);
  DenseMatrix laplacian = mass_;
  std::vector<double> values(size);
  std::vector<Point> gradients(size);
  const Quadrature& rule = quadrature(element.cell, 2 * high.degree);
  for (int q = 0; q < rule.size(); ++q) {
    high.evaluate(rule.points[q], values, gradients);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        const Point& u = gradients[i];
        const Point& v = gradients[j];
        mass_(i, j) += rule.weights[q] * values[i] * values[j];
        laplacian(i, j) += rule.weights[q] * dot(u, v);
        for (int a = 0; a < dimension_; ++a) {
          for (int b = 0; b <= a; ++b) {
            stiffness_[a][b](i, j) += rule.weights[q] * (u[a] * v[b] + u[b] * v[a]) / 2;
          }
        }
      }
    }
  }
  const Element lower = lagrange_element(mesh, element.degree + 1);
  const FiniteElement& low = lower.family().on(element.cell);
  DenseMatrix surplus = basis_table(low, high.nodes) * basis_table(high, low.nodes);
  for (int i = 0; i < size; ++i) surplus(i, i) -= 1;
  highest_ = transpose(surplus) * laplacian * surplus;
}

void BulkErrors::sum_products(const Translates& cells, std::span<const double> coefficients) {
  // So many cells at a time keep their values in the first cache.
  constexpr int chunk = 16 * gram_padding;
  const int size = basis_.rows();
  products_.reset(size, size);
  for (int first = 0, end = static_cast<int>(cells.nodes[0].size()); first < end; first += chunk) {
    const int count = std::min(chunk, end - first);
    const int padded = (count + gram_padding - 1) / gram_padding * gram_padding;
    const auto gather = [&](const auto& indices, std::span<const double> from, DenseMatrix& to) {
      if (count < chunk || to.columns() != chunk)
        to.reset(static_cast<int>(indices.size()), padded);
      for (int i = 0; i < to.rows(); ++i) {
        const int* index = &indices[i][first];
        double* row = to.row(i).data();
        for (int cell = 0; cell < count; ++cell) row[cell] = from[index[cell]];
      }
    };
    gather(cells.nodes, exact_, errors_);
    gather(cells.unknowns, coefficients, unknowns_);
    subtract_product(basis_, unknowns_, errors_);
    add_gram_matrix(errors_, products_);
  }
}

std::optional<ErrorNorms> BulkErrors::squares(const CellGeometry& cell,
                                              std::span<const double> coefficients,
                                              const Function& exact) {
  const AffineMap map{cell.vertex(0), cell.jacobian({})};
  points_.resize(nodes_.size());
  std::ranges::transform(nodes_, points_.begin(), map);
  exact_.resize(nodes_.size());
  exact.evaluate(points_, 0, exact_);
  ErrorNorms sums;
  double highest = 0;
  double whole = 0;
  for (const Translates& cells : translates_) {
    sum_products(cells, coefficients);
    Jacobian jacobian = cells.jacobian;
    for (Point& column : jacobian.columns) column = map.jacobian * column;
    const double measure = std::abs(jacobian.determinant());
    const std::array<Point, 3> gradients = jacobian.inverse_transpose().columns;
    sums.l2 += measure * contraction(products_, mass_);
    highest += contraction(products_, highest_);
    for (int a = 0; a < dimension_; ++a) {
      for (int b = 0; b <= a; ++b) {
        const double integral = contraction(products_, stiffness_[a][b]);
        sums.h1 += (a == b ? 1 : 2) * measure * dot(gradients[a], gradients[b]) * integral;
        whole += a == b ? integral : 0;
      }
    }
  }
  // An error that is all but constant on each cell leaves its gradient to rounding.
  const bool has_digits = whole >= 1e-9 * products_(0, 0);
  if (has_digits && highest <= largest_highest_share * whole && std::isfinite(whole)) return sums;
  return std::nullopt;
}

}  // namespace terrace
