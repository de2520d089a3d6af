#include "core/error.hpp"
#include "fem/ghosted_vector.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// The monomials up to a total degree, the constant first.
class Monomials {
 public:
  Monomials(int dimension, int degree) {
    for (int total = 1, first = 0; total <= degree; ++total) {
      const int last = size();
      for (int parent = std::exchange(first, last); parent < last; ++parent) {
        for (int axis = steps_[parent].axis; axis < dimension; ++axis)
          steps_.push_back({parent, axis});
      }
    }
  }

  [[nodiscard]] int size() const { return static_cast<int>(steps_.size()); }

  [[nodiscard]] std::span<const double> at(const Point& point) {
    values_.resize(steps_.size(), 1);
    for (int i = 1; i < size(); ++i) values_[i] = values_[steps_[i].parent] * point[steps_[i].axis];
    return values_;
  }

 private:
  struct Step {
    int parent;  // the monomial that this one is a multiple of
    int axis;
  };
  std::vector<Step> steps_{{0, 0}};
  std::vector<double> values_;
};

/// The value at node p of the fit is e^T G^-1 (f, u), with the monomials f centred at p and their
/// Gram matrix G on its patch. So it is the integral of u against one polynomial, the weight of p.
/// Patches are only ever summed over, cell by cell, which works across ranks.
class PatchFit {
 public:
  PatchFit(const Request& request, int degree)
      : request_(request),
        degree_(degree),
        monomials_(request.target.mesh().dimension(), degree),
        zeros_(request.target) {}

  Handle<Mat> matrix() {
    find_weights();
    MatrixBuilder builder = request_.builder();
    Moments moments;
    std::vector<double> tests;
    DenseMatrix weights;
    request_.for_each_cell([&](int cell, const CellGeometry& geometry) {
      const std::span<const PetscInt> rows = enter(cell, geometry);
      weights.reset(static_cast<int>(rows.size()), monomials_.size());
      for (int i = 0; i < weights.rows(); ++i) {
        for (int a = 0; a < weights.columns(); ++a) weights(i, a) = weights_[a].value(rows[i]);
      }
      moments.reset(weights.rows());
      request_.source.integrate(cell, geometry, interior(geometry), degree_, CellBasis::values_only,
                                [&](const Sample& sample) {
                                  tests.clear();
                                  for (const Point& reference_point : sample.points) {
                                    const Point point = geometry.map(reference_point);
                                    for (int i = 0; i < weights.rows(); ++i) {
                                      const std::span<const double> f =
                                          monomials_.at(point - nodes_[i]);
                                      tests.push_back(std::inner_product(
                                          f.begin(), f.end(), weights.row(i).begin(), 0.0));
                                    }
                                  }
                                  moments.add(sample, tests);
                                });
      moments.add_to(builder, rows);
    });
    return request_.finish(builder);
  }

 private:
  /// Places the cell's nodes, and returns their rows.
  std::span<const PetscInt> enter(int cell, const CellGeometry& geometry) {
    nodes_.clear();
    for (const Point& node : request_.target.data().element_of(cell).nodes) {
      nodes_.push_back(geometry.map(node));
    }
    return request_.target.cell_unknowns(cell);
  }

  /// Adds one point's term to the lower triangle of each node of the cell.
  void add_products(const Point& point, double weight, std::span<double> sums) {
    double* sum = sums.data();
    for (const Point& node : nodes_) {
      const std::span<const double> f = monomials_.at(point - node);
      for (int a = 0; a < f.size(); ++a) {
        for (int b = 0; b <= a; ++b) *sum++ += weight * f[a] * f[b];
      }
    }
  }

  /// The lower triangles of the Gram matrices, one vector for each entry.
  std::vector<GhostedVector> gram_matrices() {
    const int size = monomials_.size();
    std::vector<GhostedVector> gram(size * (size + 1) / 2, zeros_);
    std::vector<double> sums;
    // Where the source's rule may be inexact, it must serve here too, or constants would be lost.
    const bool exact = request_.options.cubature != "lumped";
    Quadrature rule;
    request_.for_each_cell([&](int cell, const CellGeometry& geometry) {
      const std::span<const PetscInt> rows = enter(cell, geometry);
      sums.assign(rows.size() * gram.size(), 0.0);
      const auto add = [&](std::span<const Point> points, std::span<const double> weights) {
        for (int q = 0; q < points.size(); ++q)
          add_products(geometry.map(points[q]), weights[q], sums);
      };
      if (exact && geometry.affine()) {
        place_rule(geometry, interior(geometry), quadrature(geometry.type(), 2 * degree_), rule);
        add(rule.points, rule.weights);
      } else {
        request_.source.integrate(
            cell, geometry, interior(geometry), degree_, CellBasis::values_only,
            [&](const Sample& sample) { add(sample.points, sample.weights); });
      }
      for (int i = 0; i < rows.size(); ++i) {
        for (int e = 0; rows[i] >= 0 && e < gram.size(); ++e)
          gram[e][rows[i]] += sums[i * gram.size() + e];
      }
    });
    return gram;
  }

  void find_weights() {
    const int size = monomials_.size();
    std::vector<GhostedVector> gram = gram_matrices();
    for (GhostedVector& entry : gram) entry.accumulate();
    weights_.assign(size, zeros_);
    const RowRanges& rows = request_.target.data().rows;
    collectively(request_.comm(), [&] {
      DenseMatrix matrix(size, size);
      DenseMatrix weight;
      for (PetscInt row = rows.first(); rows.owns(row); ++row) {
        if (gram[0][row] == 0) continue;  // a removed unknown
        for (int a = 0, e = 0; a < size; ++a) {
          for (int b = 0; b <= a; ++b) matrix(a, b) = matrix(b, a) = gram[e++][row];
        }
        weight.reset(size, 1);
        weight(0, 0) = 1;
        // Cholesky's method is blind to the scaling of the monomials, so they need none.
        if (!solve_positive_definite(matrix, weight)) {
          throw InputError(text("the patch of unknown ", row,
                                " is too thin, or its rule too weak, "
                                "to fit a polynomial of degree ",
                                degree_, "; use local"));
        }
        for (int a = 0; a < size; ++a) weights_[a][row] = weight(a, 0);
      }
    });
    for (GhostedVector& weight : weights_) weight.load(weight.assemble());
  }

  const Request& request_;
  int degree_;
  Monomials monomials_;
  GhostedVector zeros_;
  std::vector<GhostedVector> weights_;  // one for each monomial
  std::vector<Point> nodes_;
};

}  // namespace

Handle<Mat> clement(const Request& request) {
  request.require(is_nodal(request.target),
                  "it takes a value at each node, but the target has other unknowns; use local");
  return PatchFit(request, request.degree.value_or(request.target.element().family().degree))
      .matrix();
}

}  // namespace terrace
