#include <algorithm>

#include "fem/ghosted_vector.hpp"
#include "transfer/operators.hpp"

namespace terrace {
namespace {

/// D^-1 B, where D holds the integrals of the basis functions phi, and B those of the source
/// against phi, or against the biorthogonal functions that are D M^-1 phi on each cell.
Handle<Mat> over_lumped_mass(const Request& request, bool biorthogonal) {
  const Space& target = request.target;
  const auto can_be_lumped = [](const FiniteElement& element) {
    return lumped_quadrature(element).size() > 0;
  };
  request.require(target.data().on_all_cells(can_be_lumped),
                  "it divides by the integrals of the target's basis functions, which are not "
                  "all positive; use local");
  MatrixBuilder builder = request.builder();
  GhostedVector integrals(target);
  DenseMatrix mass;
  DenseMatrix block;
  Moments moments;
  std::vector<double> lumped;
  request.for_each_cell([&](int cell, const CellGeometry& geometry) {
    request.source.mass_and_moments(cell, geometry, mass, moments);
    lumped.clear();
    for (int i = 0; i < mass.rows(); ++i) {
      lumped.push_back(std::accumulate(mass.row(i).begin(), mass.row(i).end(), 0.0));
    }
    moments.copy_to(block);
    if (biorthogonal) {
      solve_mass(mass, block, geometry);
      for (int i = 0; i < block.rows(); ++i) {
        for (double& entry : block.row(i)) entry *= lumped[i];
      }
    }
    integrals.add(target.cell_unknowns(cell), lumped);
    builder.add(target.cell_unknowns(cell), moments.columns(), block.entries());
  });
  const std::span<const double> diagonal = integrals.accumulate();
  const std::span<MatrixBuilder::Row> rows = builder.gather_rows();
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (MatrixBuilder::Entry& entry : rows[i]) entry.value /= diagonal[i];
  }
  return request.finish(builder);
}

}  // namespace

Handle<Mat> lumped_projection(const Request& request) { return over_lumped_mass(request, false); }

Handle<Mat> pseudo_l2_projection(const Request& request) { return over_lumped_mass(request, true); }

}  // namespace terrace
