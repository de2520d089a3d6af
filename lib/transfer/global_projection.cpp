#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "transfer/applied_matrix.hpp"
#include "transfer/averaging.hpp"
#include "transfer/operators.hpp"
#include "transfer/patch_iteration.hpp"

namespace terrace {
namespace {

Handle<Mat> projection(const NormalEquations& equations, PCType preconditioner) {
  return symmetric_times(inverse_of(equations.gram, preconditioner), equations.moments);
}

/// Jacobi bounds the condition of a mass matrix whatever the sizes and weights of the cells. The
/// bound is large for derivative unknowns.
PCType mass_preconditioner(const Space& space) { return is_nodal(space) ? PCJACOBI : PCSOR; }

void scale_forms(double factor, DenseMatrix& mass, Moments& moments) {
  for (double& entry : mass.entries()) entry *= factor;
  moments.scale(factor);
}

/// The weight of the values in the H1 norm. On a tiny domain they would drown in the rounding of
/// the gradients, yet they alone fix the mean. Any small weight gives the same limit there.
double weight_of_values(const Mesh& mesh) {
  constexpr double least_width = 1e-2;
  const double width = std::pow(mesh.data().global_measure(), 1.0 / mesh.dimension());
  return std::pow(std::max(least_width / width, 1.0), 2);
}

}  // namespace

NormalEquations normal_equations(const Request& request, const CellForms& forms) {
  const Space& target = request.target;
  MatrixBuilder gram(request.comm(), target.data().rows, target.data().rows);
  MatrixBuilder mixed = request.builder();
  DenseMatrix block;
  Moments moments;
  request.for_each_cell([&](int cell, const CellGeometry& geometry) {
    request.source.mass_and_moments(cell, geometry, block, moments);
    if (forms) forms(cell, geometry, block, moments);
    gram.add(target.cell_unknowns(cell), target.cell_unknowns(cell), block.entries());
    moments.add_to(mixed, target.cell_unknowns(cell));
  });
  // The rows of removed unknowns need a place on the diagonal.
  for (PetscInt i = 0; i < target.local_size(); ++i) {
    gram.add(target.data().rows.first() + i, target.data().rows.first() + i, 0.0);
  }
  return {gram.finish(), mixed.finish()};
}

Handle<Mat> l2_projection(const Request& request) {
  if (patch_iteration_is_faster(request)) return patch_projection(request);
  return projection(normal_equations(request), mass_preconditioner(request.target));
}

Handle<Mat> weighted_l2_projection(const Request& request) {
  request.require(request.target.element().family().is_lagrange(),
                  "it is defined for Lagrange elements with zero boundary values; use l2");
  const Space inner = with_zero_boundary(request.target);
  std::vector<double> weight;
  const auto scale = [&](int, const CellGeometry& geometry, DenseMatrix& mass, Moments& moments) {
    const Point centre = geometry.centre();
    evaluate_coefficient(request.options.coefficient, "coefficient", {&centre, 1}, weight);
    scale_forms(weight[0], mass, moments);
  };
  return projection(normal_equations({request.source, inner, request.options}, scale), PCJACOBI);
}

Handle<Mat> elliptic_projection(const Request& request) {
  const auto has_energy = [](Continuity continuity) {
    return continuity == Continuity::continuous || continuity == Continuity::facet_means;
  };
  const Source::Traits& source = request.source.traits();
  const ElementFamily& family = request.target.element().family();
  request.require(
      has_energy(family.continuity) && has_energy(source.continuity) && source.derivatives > 0,
      "both sides need a gradient in L2, and so no jumps; use l2");
  CellBasis basis(request.target.element(), CellBasis::with_gradients);
  const double weight = weight_of_values(request.target.mesh());
  const auto add_gradients = [&](int cell, const CellGeometry& geometry, DenseMatrix& gram,
                                 Moments& moments) {
    scale_forms(weight, gram, moments);
    const int degree = request.target.data().element_of(cell).degree;
    request.source.integrate(cell, geometry, interior(geometry), degree, CellBasis::with_gradients,
                             [&](const Sample& sample) {
                               basis.evaluate(geometry, sample.points);
                               moments.add_gradients(sample, basis.gradients());
                               for (int q = 0; q < sample.size(); ++q) {
                                 const std::span<const Point> gradients = basis.gradients(q);
                                 for (int i = 0; i < gram.rows(); ++i) {
                                   const Point weighted = sample.weights[q] * gradients[i];
                                   for (int j = 0; j < gram.rows(); ++j)
                                     gram(i, j) += dot(weighted, gradients[j]);
                                 }
                               }
                             });
  };
  // Aggregation takes the vector of ones for the constant.
  return projection(normal_equations(request, add_gradients),
                    family.partition_of_unity ? PCGAMG : PCSOR);
}

}  // namespace terrace
