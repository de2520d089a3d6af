#include "multigrid/policy/row_samples.hpp"

#include <algorithm>
#include <cmath>

#include "core/dense.hpp"
#include "core/error.hpp"
#include "mesh/point.hpp"
#include "multigrid/smoothers/polynomial_smoother.hpp"
#include "sparse/block_rows.hpp"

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

/// This rank's part of some hundred rows. They are the same on any number of ranks, and jittered so
/// that no grid resonates.
std::vector<int> sample_rows(const SparseRows& matrix, std::span<const double> scale) {
  constexpr double wanted = 300;
  const double stride = std::max(1.0, static_cast<double>(matrix.columns.size()) / wanted);
  const auto first = static_cast<double>(matrix.columns.first());
  std::vector<int> rows;
  for (auto k = static_cast<int>(first / stride); k * stride < first + matrix.size(); ++k) {
    const auto i = static_cast<int>(std::floor((k + (1 + noise(k)) / 2) * stride) - first);
    if (i >= 0 && i < matrix.size() && scale[i] != 0) rows.push_back(i);
  }
  return rows;
}

/// The percentage of all ranks' rows that are hits.
int percentage(MPI_Comm comm, int hits, std::span<const int> rows) {
  return 100 * global_sum(comm, hits) /
         std::max(1, global_sum(comm, static_cast<int>(rows.size())));
}

/// Whether test(entries, diagonal entry) holds for a fifth of the rows.
template <class Test>
bool is_common(const SparseRows& a, std::span<const double> scale, const Test& test) {
  const std::vector<int> rows = sample_rows(a, scale);
  int hits = 0;
  for (const int i : rows) {
    double diagonal = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
      diagonal += a.column[k] == i ? a.value[k] : 0;
    hits += test(a.value.subspan(a.start[i], a.start[i + 1] - a.start[i]), diagonal) ? 1 : 0;
  }
  return percentage(a.comm, hits, rows) >= 20;
}

/// The magnitudes of a row's entries off the diagonal, over their sum.
std::vector<double> coupling_shares(const SparseRows& a, int i) {
  std::vector<double> shares;
  for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
    if (a.column[k] != i) shares.push_back(std::abs(a.value[k]));
  }
  const double total = std::reduce(shares.begin(), shares.end());
  for (double& share : shares) share = total > 0 ? share / total : 0;
  return shares;
}

}  // namespace

std::optional<Obstacle> find_anisotropy(const SparseRows& matrix, std::span<const double> scale,
                                        const FlatPositions& positions, AnisotropyLimit limit) {
  if (positions.dimension < 2) return std::nullopt;
  const Patches patches(matrix, scale, positions.points);
  const std::vector<int> rows = sample_rows(matrix, scale);
  int stretched = 0;
  int anisotropic = 0;
  for (const int i : rows) {
    const CouplingMoments moments = patches.around(i);
    stretched += is_elongated(moments.shape, positions.dimension, limit.ratio) ? 1 : 0;
    anisotropic += is_elongated(moments.coefficient, positions.dimension, limit.ratio) ? 1 : 0;
  }
  stretched = percentage(matrix.comm, stretched, rows);
  anisotropic = percentage(matrix.comm, anisotropic, rows);
  if (std::max(stretched, anisotropic) < limit.percentage) return std::nullopt;
  return Obstacle{.reason = text(stretched >= anisotropic ? "the cells are stretched"
                                                          : "the coefficient is anisotropic",
                                 " at about ", std::max(stretched, anisotropic), "% of the nodes"),
                  .anisotropic = true};
}

bool annihilates_constants(const SparseRows& matrix, std::span<const double> scale) {
  return !is_common(matrix, scale, [](std::span<const double> row, double diagonal) {
    return std::reduce(row.begin(), row.end()) / diagonal < -0.02;
  });
}

bool has_positive_couplings(const SparseRows& matrix, std::span<const double> scale) {
  return is_common(matrix, scale, [](std::span<const double> row, double diagonal) {
    return std::ranges::count_if(row, [&](double entry) { return entry / diagonal > 0.05; }) > 1;
  });
}

bool is_often_skew(const SparseRows& matrix, std::span<const double> scale) {
  const SparseRows skew = sum(matrix, -1, transposed(matrix));
  const std::vector<int> rows = sample_rows(matrix, scale);
  int hits = 0;
  for (const int i : rows) {
    double total = 0;
    for (PetscInt k = skew.start[i]; k < skew.start[i + 1]; ++k) total += std::abs(skew.value[k]);
    hits += total * scale[i] * scale[i] > 1 ? 1 : 0;
  }
  return percentage(matrix.comm, hits, rows) >= 10;
}

CouplingSample::CouplingSample(const SparseRows& matrix, std::span<const double> scale)
    : rows_(sample_rows(matrix, scale)) {
  for (const int i : rows_) shares_.push_back(coupling_shares(matrix, i));
}

bool CouplingSample::resembles(const SparseRows& matrix) const {
  // A row that loses one of three directions moves by 2/3.
  constexpr double farthest = 0.5;
  constexpr int most_percentage = 3;
  int changed = 0;
  for (std::size_t k = 0; k < rows_.size(); ++k) {
    const std::vector<double> shares = coupling_shares(matrix, rows_[k]);
    const double distance =
        std::transform_reduce(shares.begin(), shares.end(), shares_[k].begin(), 0.0, std::plus(),
                              [](double one, double other) { return std::abs(one - other); });
    changed += distance > farthest ? 1 : 0;
  }
  return percentage(matrix.comm, changed, rows_) <= most_percentage;
}

}  // namespace terrace
