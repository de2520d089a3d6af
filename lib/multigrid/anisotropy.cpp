#include "multigrid/anisotropy.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/error.hpp"
#include "mesh/point.hpp"
#include "multigrid/polynomial_smoother.hpp"

namespace terrace {
namespace {

/// Second moments of the edges d around a row and its neighbours.
struct CouplingMoments {
  using Tensor = std::array<Point, 3>;
  Tensor shape{};        ///< The sum of d d^T: the shape of the cells.
  Tensor coefficient{};  ///< Minus the sum of a_ij d d^T: the integral of the coefficient.
};

class Patches {
 public:
  Patches(const SparseRows& matrix, std::span<const double> scale,
          const std::vector<Point>& positions)
      : a_(matrix), scale_(scale), positions_(positions) {}

  /// A single row would not do: for higher degrees, some basis functions have no positive mean.
  [[nodiscard]] CouplingMoments around(int i) const {
    CouplingMoments moments;
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const PetscInt j = a_.column[k];
      if (j < a_.size() && scale_[j] != 0) add_row(j, moments);
    }
    return moments;
  }

 private:
  void add_row(PetscInt i, CouplingMoments& moments) const {
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      if (std::abs(a_.value[k]) * scale_[i] * scale_[i] < 1e-14) continue;
      const Point d = positions_[a_.column[k]] - positions_[i];
      // So long an edge joins the two sides of a periodic domain.
      if (std::max({std::abs(d[0]), std::abs(d[1]), std::abs(d[2])}) > 0.75) continue;
      for (int a = 0; a < 3; ++a) {
        for (int b = 0; b < 3; ++b) {
          moments.shape[a][b] += d[a] * d[b];
          moments.coefficient[a][b] -= a_.value[k] * d[a] * d[b];
        }
      }
    }
  }

  const SparseRows& a_;
  std::span<const double> scale_;
  const std::vector<Point>& positions_;
};

/// Whether the longest axis of the tensor's ellipsoid exceeds `ratio` times the shortest.
bool is_elongated(const CouplingMoments::Tensor& tensor, int dimension, double ratio) {
  DenseMatrix matrix(dimension, dimension);
  for (int a = 0; a < dimension; ++a) std::copy_n(tensor[a].begin(), dimension, &matrix(a, 0));
  const std::vector<double> values = symmetric_eigenpairs(matrix).values;
  const auto [least, most] = std::minmax({std::abs(values.front()), std::abs(values.back())});
  return most > ratio * ratio * least;
}

}  // namespace

std::optional<Obstacle> find_anisotropy(const SparseRows& matrix, std::span<const double> scale,
                                        const std::vector<Point>& positions, int dimension) {
  constexpr double wanted_samples = 300;
  constexpr double worst_ratio = 6;
  constexpr int worst_percentage = 3;
  const Patches patches(matrix, scale, positions);
  const double stride = std::max(1.0, static_cast<double>(matrix.columns.size()) / wanted_samples);
  std::array<int, 3> counts{};
  auto& [samples, stretched, anisotropic] = counts;
  // The samples are the same on any number of ranks, and jittered so that no grid resonates.
  const auto first = static_cast<double>(matrix.columns.first());
  for (auto k = static_cast<int>(first / stride); k * stride < first + matrix.size(); ++k) {
    const auto i = static_cast<int>(std::floor((k + (1 + noise(k)) / 2) * stride) - first);
    if (i < 0 || i >= matrix.size() || scale[i] == 0) continue;
    const CouplingMoments moments = patches.around(i);
    ++samples;
    stretched += is_elongated(moments.shape, dimension, worst_ratio) ? 1 : 0;
    anisotropic += is_elongated(moments.coefficient, dimension, worst_ratio) ? 1 : 0;
  }
  MPI_Allreduce(MPI_IN_PLACE, counts.data(), counts.size(), MPI_INT, MPI_SUM, matrix.comm);
  const int percentage = 100 * std::max(stretched, anisotropic) / std::max(samples, 1);
  if (percentage < worst_percentage) return std::nullopt;
  return Obstacle{
      text(stretched >= anisotropic ? "the cells are stretched" : "the coefficient is anisotropic",
           " at about ", percentage, "% of the nodes")};
}

}  // namespace terrace
