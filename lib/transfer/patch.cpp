#include "core/error.hpp"
#include "mesh/simplex.hpp"
#include "transfer/applied_matrix.hpp"
#include "transfer/operators.hpp"
#include "transfer/patch_iteration.hpp"

namespace terrace {

bool patch_iteration_is_faster(const Request& request) {
  constexpr int least_degree = 5;
  const MeshData& mesh = request.target.mesh().data();
  const ElementFamily& family = request.target.element().family();
  // Another cubature changes the mass matrix, and with it the iteration's constants.
  return mesh.types == std::vector{CellType::triangle} && !mesh.curved && !mesh.periodic() &&
         family.is_lagrange() && family.degree >= least_degree &&
         request.options.cubature == "exact";
}

Handle<Mat> patch_projection(const Request& request) {
  const Space& target = request.target;
  require_simplices(target.mesh().data(), text("the transfer ", request.options.method));
  request.require(target.element().family().is_lagrange(),
                  "the target must be a Lagrange space; use l2");
  MatrixBuilder mixed = request.builder();
  DenseMatrix mass;
  Moments moments;
  request.for_each_cell([&](int cell, const CellGeometry& geometry) {
    request.source.mass_and_moments(cell, geometry, mass, moments);
    moments.add_to(mixed, target.cell_unknowns(cell));
  });
  constexpr double tolerance = 1e-14;
  return symmetric_times(
      [iteration = PatchIteration(target)](Vec b, Vec x) {
        iteration.solve(b, x, iteration.steps_for(tolerance));
      },
      mixed.finish());
}

}  // namespace terrace
