#include "transfer/patch_iteration.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/space_data.hpp"
#include "mesh/entities.hpp"
#include "mesh/patches.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// Sums a reference block, times a power of each cell's measure. Its rows and its columns are the
/// cell's unknowns from `first_row` and from `first_column` on.
Handle<Mat> assemble_scaled(const Space& space, const DenseMatrix& block, int first_row,
                            int first_column, int power) {
  const MeshData& mesh = space.mesh().data();
  MatrixBuilder builder(mesh.comm, space.data().rows, space.data().rows);
  std::vector<double> scaled(block.entries().size());
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const double factor = std::pow(mesh.geometry(cell).measure(), power);
    std::ranges::transform(block.entries(), scaled.begin(),
                           [&](double entry) { return factor * entry; });
    const std::span<const PetscInt> unknowns = space.cell_unknowns(cell);
    builder.add(unknowns.subspan(first_row, block.rows()),
                unknowns.subspan(first_column, block.columns()), scaled);
  }
  return builder.finish();
}

Handle<Mat> sum_of_patch_inverses(const Space& space, const Skeleton& skeleton,
                                  const DenseMatrix& mass) {
  const MeshData& mesh = space.mesh().data();
  const Patches patches(mesh);
  Lists<PetscInt> unknowns;
  for (int cell = 0; cell < mesh.cell_count(); ++cell)
    unknowns.append(space.cell_unknowns(cell).first(mass.rows()));
  patches.extend(unknowns);
  std::vector<double> measures(patches.cells().cell_count());
  for (int cell = 0; cell < measures.size(); ++cell)
    measures[cell] = patches.cells().geometry(cell).measure();
  std::array<std::vector<int>, 4> inside;
  for (int corner = 0; corner <= mesh.dimension; ++corner) inside[corner] = skeleton.patch(corner);

  const Entities vertices(mesh, 0);
  MatrixBuilder builder(mesh.comm, space.data().rows, space.data().rows);
  std::vector<PetscInt> rows;
  std::vector<int> places;
  DenseMatrix block;
  DenseMatrix inverse;
  const auto invert_patch = [&](int vertex) {
    const auto nodes_of = [&](int cell) -> const std::vector<int>& {
      const std::span<const int> corners = patches.cells().vertices_of(cell);
      return inside[std::ranges::find(corners, vertex) - corners.begin()];
    };
    rows.clear();
    places.clear();
    for (const int cell : patches.star(vertex)) {
      for (const int node : nodes_of(cell)) {
        const PetscInt row = unknowns[cell][node];
        places.push_back(row < 0 ? -1
                                 : static_cast<int>(std::ranges::find(rows, row) - rows.begin()));
        if (places.back() == std::ssize(rows)) rows.push_back(row);
      }
    }
    const int size = static_cast<int>(rows.size());
    block.reset(size, size);
    inverse.reset(size, size);
    for (const int* place = places.data(); const int cell : patches.star(vertex)) {
      const std::vector<int>& nodes = nodes_of(cell);
      for (int i = 0; i < nodes.size(); ++i) {
        for (int j = 0; j < nodes.size() && place[i] >= 0; ++j) {
          if (place[j] >= 0) block(place[i], place[j]) += measures[cell] * mass(nodes[i], nodes[j]);
        }
      }
      place += nodes.size();
    }
    for (int i = 0; i < size; ++i) inverse(i, i) = 1;
    if (!solve_positive_definite(block, inverse)) {
      throw InputError(text("the mass matrix around the vertex ", to_string(mesh.vertices[vertex]),
                            " is singular"));
    }
    builder.add(rows, rows, inverse.entries());
  };
  collectively(mesh.comm, [&] {
    for (int vertex = 0; vertex < vertices.size(); ++vertex) {
      if (vertices.owned(vertex)) invert_patch(vertex);
    }
  });
  return builder.finish();
}

}  // namespace

PatchIteration::PatchIteration(const Space& space)
    : residual_(space.create_vector()),
      step_(space.create_vector()),
      scratch_(space.create_vector()) {
  const Skeleton skeleton =
      lagrange_skeleton(space.mesh().dimension(), space.element().family().degree);
  const DenseMatrix mass = skeleton.mass();
  constants_ = skeleton.constants();
  mass_ = assemble_scaled(space, mass, 0, 0, 1);
  inverses_ = sum_of_patch_inverses(space, skeleton, mass);
  if (space.data().stride > mass.rows()) condense(space, mass.rows());
}

void PatchIteration::condense(const Space& space, int skeleton_size) {
  const CellGeometry cell = reference_simplex(space.mesh().data().types.front());
  const Quadrature& rule = quadrature(cell.type(), 2 * space.element().family().degree);
  CellBasis basis(space.element());
  basis.evaluate(cell, rule.points);
  DenseMatrix mass;
  add_mass(basis, basis, rule.weights, mass);
  const int size = mass.rows() - skeleton_size;
  DenseMatrix interior(size, size);
  DenseMatrix coupling(size, skeleton_size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j)
      interior(i, j) = mass(skeleton_size + i, skeleton_size + j) / cell.measure();
    for (int j = 0; j < skeleton_size; ++j)
      coupling(i, j) = -mass(skeleton_size + i, j) / cell.measure();
  }
  const DenseMatrix inverted = inverse(interior);
  extension_ = assemble_scaled(space, inverted * coupling, skeleton_size, 0, 0);
  interior_inverse_ = assemble_scaled(space, inverted, skeleton_size, skeleton_size, -1);
}

int PatchIteration::steps_for(double tolerance) const {
  return static_cast<int>(std::ceil(std::log(tolerance / 2) / std::log(constants_.q)));
}

void PatchIteration::solve(Vec b, Vec x, int steps) const {
  const double centre = (constants_.k2 + 1 / constants_.k1) / 2;
  const double radius = (constants_.k2 - 1 / constants_.k1) / 2;
  check(VecCopy(b, residual_));
  if (extension_ != nullptr) check(MatMultTransposeAdd(extension_, b, residual_, residual_));
  check(MatMult(inverses_, residual_, step_));
  check(VecScale(step_, 1 / centre));
  check(VecCopy(step_, x));
  double rho = radius / centre;
  for (int step = 1; step < steps; ++step) {
    check(MatMult(mass_, step_, scratch_));
    check(VecAXPY(residual_, -1, scratch_));
    check(MatMult(inverses_, residual_, scratch_));
    const double next = 1 / (2 * centre / radius - rho);
    check(VecAXPBY(step_, 2 * next / radius, next * std::exchange(rho, next), scratch_));
    check(VecAXPY(x, 1, step_));
  }
  if (extension_ == nullptr) return;
  check(MatMultAdd(extension_, x, x, scratch_));
  check(MatMultAdd(interior_inverse_, b, scratch_, x));
}

}  // namespace terrace
