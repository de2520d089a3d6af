// The rotations in a near null space are linear in the coordinates, so they tell where the nodes
// lie.
#include <cmath>

#include "core/dense.hpp"
#include "core/parallel.hpp"
#include "core/vec.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "petsc/adaptors.hpp"

namespace terrace {
namespace {

/// Sums of squares that are this much smaller than their terms are rounding errors.
constexpr double negligible_square = 1e-10;

void sum_over_ranks(MPI_Comm comm, DenseMatrix& matrix) {
  MPI_Allreduce(MPI_IN_PLACE, matrix.entries().data(), static_cast<int>(matrix.entries().size()),
                MPI_DOUBLE, MPI_SUM, comm);
}

/// The vectors of a null space, which are orthonormal, in the columns of a matrix.
DenseMatrix as_columns(std::span<const Vec> vectors, int rows) {
  DenseMatrix basis(rows, static_cast<int>(vectors.size()));
  for (int k = 0; k < basis.columns(); ++k) {
    for (int i = 0; const double entry : ReadEntries(vectors[k])) basis(i++, k) = entry;
  }
  return basis;
}

/// The motions that are orthogonal to the translations: rotations about the centre of the nodes.
/// Nothing unless the basis spans the translations.
std::optional<DenseMatrix> rotations_in(MPI_Comm comm, const DenseMatrix& basis, int dimension) {
  DenseMatrix sums(dimension, basis.columns());
  for (int i = 0; i < basis.rows(); ++i) {
    for (int k = 0; k < basis.columns(); ++k) sums(i % dimension, k) += basis(i, k);
  }
  sum_over_ranks(comm, sums);
  const auto nodes = static_cast<double>(global_sum<GlobalIndex>(comm, basis.rows() / dimension));
  const Eigenpairs pairs = symmetric_eigenpairs(transpose(sums) * sums);
  const int count = basis.columns() - dimension;
  if (!(std::abs(pairs.values[count] - nodes) < 1e3 * negligible_square * nodes))
    return std::nullopt;
  DenseMatrix combinations(basis.columns(), count);
  for (int k = 0; k < basis.columns(); ++k)
    std::copy_n(pairs.vectors.row(k).begin(), count, combinations.row(k).begin());
  return basis * combinations;
}

/// Combines three rotations U into those about the axes: the W for which U W is skew at every node.
std::optional<DenseMatrix> about_the_axes(MPI_Comm comm, const DenseMatrix& rotations) {
  DenseMatrix moments(9, 9);
  for (int i = 0; i < rotations.rows(); i += 3) {
    const std::span<const double> node = rotations.entries().subspan(3 * std::size_t(i), 9);
    for (int m = 0; m < 81; ++m) moments.entries()[m] += node[m / 9] * node[m % 9];
  }
  sum_over_ranks(comm, moments);
  // The quadratic form of W that sums the squares of U W + (U W)^T.
  DenseMatrix form(9, 9);
  for (int m = 0; m < 81; ++m) {
    const auto [k, b] = std::div(m / 9, 3);
    const auto [l, c] = std::div(m % 9, 3);
    form.entries()[m] = moments(3 * c + k, 3 * b + l);
    for (int a = 0; b == c && a < 3; ++a) form.entries()[m] += moments(3 * a + k, 3 * a + l);
  }
  const Eigenpairs pairs = symmetric_eigenpairs(form);
  if (!(pairs.values.front() < negligible_square * pairs.values.back())) return std::nullopt;
  DenseMatrix combinations(3, 3);
  for (int m = 0; m < 9; ++m) combinations.entries()[m] = pairs.vectors(m, 0);
  return rotations * combinations;
}

}  // namespace

std::shared_ptr<const Discretisation> from_rigid_motions(Mat matrix) {
  MatNullSpace space = nullptr;
  check(MatGetNearNullSpace(matrix, &space));
  if (space == nullptr) return nullptr;
  MPI_Comm comm = comm_of(matrix);
  PetscInt count = 0;
  PetscInt rows = 0;
  const Vec* vectors = nullptr;
  check(MatNullSpaceGetVecs(space, nullptr, &count, &vectors));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  const int dimension = count == 3 ? 2 : 3;
  if ((count != 3 && count != 6) || global_any(comm, rows % dimension != 0)) return nullptr;

  auto rotations =
      rotations_in(comm, as_columns(std::span(vectors, count), static_cast<int>(rows)), dimension);
  if (rotations && dimension == 3) rotations = about_the_axes(comm, *rotations);
  if (!rotations) return nullptr;
  const DenseMatrix& u = *rotations;
  std::vector<Point> points(rows / dimension);
  for (int i = 0; Point & x : points) {
    x = dimension == 2 ? Point{u(i + 1, 0), -u(i, 0), 0} : Point{u(i + 2, 1), u(i, 2), u(i + 1, 0)};
    i += dimension;
  }
  return interleaved(std::make_shared<PointCloud>(std::move(points)), dimension);
}

}  // namespace terrace
