#include "multigrid/policy/row_samples.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "core/dense.hpp"
#include "core/noise.hpp"
#include "mesh/point.hpp"
#include "multigrid/policy/thresholds.hpp"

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
          const std::vector<Point>& positions, std::span<const int> components)
      : a_(matrix),
        scale_(scale),
        positions_(positions),
        components_(components),
        ghost_components_(ghost_items(matrix, components)) {}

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
  [[nodiscard]] int component(PetscInt j) const {
    return j < a_.size() ? components_[j] : ghost_components_[j - a_.size()];
  }

  [[nodiscard]] bool has_twin(PetscInt i) const {
    const auto columns = a_.column.subspan(a_.start[i], a_.start[i + 1] - a_.start[i]);
    return std::ranges::any_of(columns, [&](PetscInt j) {
      const Point d = positions_[j] - positions_[i];
      return dot(d, d) < threshold::twin_distance * threshold::twin_distance && j != i &&
             component(j) == component(i);
    });
  }

  void add_row(PetscInt i, CouplingMoments& moments) const {
    // The penalty of a discontinuous element would drown the coefficient.
    const bool penalised = has_twin(i);
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      if (std::abs(a_.value[k]) * scale_[i] * scale_[i] < 1e-14) continue;
      const PetscInt j = a_.column[k];
      if (component(j) != component(i)) continue;
      const Point d = positions_[j] - positions_[i];
      // So long an edge joins the two sides of a periodic domain.
      if (std::max({std::abs(d[0]), std::abs(d[1]), std::abs(d[2])}) > 0.75) continue;
      for (int a = 0; a < 3; ++a) {
        for (int b = 0; b < 3; ++b) {
          moments.shape[a][b] += d[a] * d[b];
          if (!penalised) moments.coefficient[a][b] -= a_.value[k] * d[a] * d[b];
        }
      }
    }
  }

  const SparseRows& a_;
  std::span<const double> scale_;
  const std::vector<Point>& positions_;
  std::span<const int> components_;
  std::vector<int> ghost_components_;
};

/// The longest axis of the tensor's ellipsoid over the shortest.
double elongation(const CouplingMoments::Tensor& tensor, int dimension) {
  DenseMatrix matrix(dimension, dimension);
  for (int a = 0; a < dimension; ++a) std::copy_n(tensor[a].begin(), dimension, &matrix(a, 0));
  const std::vector<double> values = symmetric_eigenpairs(matrix).values;
  const auto [least, most] = std::minmax({std::abs(values.front()), std::abs(values.back())});
  return most == 0 ? 1 : std::min(std::sqrt(most / least), threshold::stretch_of_slivers);
}

/// The percentage of all ranks' `rows` for which test(row) holds.
template <class Test>
int percentage(MPI_Comm comm, const std::vector<int>& rows, const Test& test) {
  const auto hits = global_sum<GlobalIndex>(comm, std::ranges::count_if(rows, test));
  return static_cast<int>(100 * hits /
                          std::max<GlobalIndex>(1, global_sum(comm, std::ssize(rows))));
}

/// Whether test(entries, diagonal entry) commonly holds.
template <class Test>
bool is_common(const SparseRows& a, std::span<const double> scale, const Test& test) {
  return threshold::common_percentage <= percentage(a.comm, sample_rows(a, scale), [&](int i) {
           double diagonal = 0;
           for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
             diagonal += a.column[k] == i ? a.value[k] : 0;
           return test(a.value.subspan(a.start[i], a.start[i + 1] - a.start[i]), diagonal);
         });
}

double entry_at(const SparseRows& a, PetscInt i, PetscInt j) {
  for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
    if (a.column[k] == j) return a.value[k];
  }
  return 0;
}

/// The part of S A S in the rows that a search from `first` reaches soonest, with a positive
/// diagonal.
DenseMatrix neighbourhood_matrix(const SparseRows& a, std::span<const double> scale, int first) {
  constexpr std::size_t size = 120;
  std::vector<PetscInt> rows{first};
  std::unordered_map<PetscInt, int> place{{first, 0}};
  for (std::size_t n = 0; n < rows.size(); ++n) {
    for (PetscInt k = a.start[rows[n]]; k < a.start[rows[n] + 1] && rows.size() < size; ++k) {
      const PetscInt j = a.column[k];
      if (j < a.size() && scale[j] != 0 && place.emplace(j, rows.size()).second) rows.push_back(j);
    }
  }
  const double sign = std::copysign(1.0, entry_at(a, first, first));
  DenseMatrix block(static_cast<int>(rows.size()), static_cast<int>(rows.size()));
  for (int n = 0; n < block.rows(); ++n) {
    for (PetscInt k = a.start[rows[n]]; k < a.start[rows[n] + 1]; ++k) {
      if (const auto found = place.find(a.column[k]); found != place.end())
        block(n, found->second) = sign * scale[rows[n]] * a.value[k] * scale[a.column[k]];
    }
  }
  return block;
}

RowSample gathered(MPI_Comm comm, std::vector<double> values) {
  ByRank<double> messages(rank_count(comm));
  messages[0] = std::move(values);
  RowSample sample{joined(exchange(comm, std::move(messages)))};
  std::ranges::sort(sample.values);
  broadcast(comm, sample.values);
  return sample;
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

std::vector<int> sample_rows(const SparseRows& matrix, std::span<const double> scale) {
  const double stride =
      std::max(1.0, static_cast<double>(matrix.columns.size()) / threshold::sampled_rows);
  const auto first = static_cast<double>(matrix.columns.first());
  std::vector<int> rows;
  for (auto k = static_cast<int>(first / stride); k * stride < first + matrix.size(); ++k) {
    const auto i = static_cast<int>(std::floor((k + (1 + noise(k)) / 2) * stride) - first);
    if (i >= 0 && i < matrix.size() && scale[i] != 0) rows.push_back(i);
  }
  return rows;
}

std::array<RowSample, 2> sample_stretch(const SparseRows& matrix, std::span<const double> scale,
                                        const FlatPositions& positions,
                                        std::span<const int> components) {
  if (positions.dimension < 2) return {};
  const Patches patches(matrix, scale, positions.points, components);
  std::array<std::vector<double>, 2> values;
  for (const int i : sample_rows(matrix, scale)) {
    const CouplingMoments moments = patches.around(i);
    values[0].push_back(elongation(moments.shape, positions.dimension));
    values[1].push_back(elongation(moments.coefficient, positions.dimension));
  }
  return {gathered(matrix.comm, values[0]), gathered(matrix.comm, values[1])};
}

bool annihilates_constants(const SparseRows& matrix, std::span<const double> scale) {
  return !is_common(matrix, scale, [](std::span<const double> row, double diagonal) {
    return std::reduce(row.begin(), row.end()) / diagonal < -threshold::negative_row_sum;
  });
}

bool has_positive_couplings(const SparseRows& matrix, std::span<const double> scale) {
  return is_common(matrix, scale, [](std::span<const double> row, double diagonal) {
    return std::ranges::count_if(row, [&](double entry) {
             return entry / diagonal > threshold::positive_coupling;
           }) > 1;
  });
}

int jump_percentage(const SparseRows& matrix, std::span<const double> scale) {
  const std::vector<double> ghosts = ghost_items(matrix, scale);
  return percentage(matrix.comm, sample_rows(matrix, scale), [&](int i) {
    const auto columns =
        matrix.column.subspan(matrix.start[i], matrix.start[i + 1] - matrix.start[i]);
    return std::ranges::any_of(columns, [&](PetscInt j) {
      const double other = j < matrix.size() ? scale[j] : ghosts[j - matrix.size()];
      return other != 0 && std::pow(scale[i] / other, 2) >= threshold::jump;
    });
  });
}

bool straddles_jumps(const SparseRows& prolongation, std::span<const double> fine_scale,
                     const std::vector<double>& coarse_scale) {
  constexpr double least_peak = 0.75;
  // The energies differ by up to four times without any jump.
  const double least_ratio = std::sqrt(4 * threshold::jump);
  const SparseRows& p = prolongation;
  const std::vector<double> coarse = with_ghosts(p, coarse_scale);
  GlobalIndex peaks = 0;
  GlobalIndex straddling = 0;
  for (int i = 0; i < p.size(); ++i) {
    for (PetscInt k = p.start[i]; k < p.start[i + 1]; ++k) {
      if (p.value[k] < least_peak || coarse[p.column[k]] == 0) continue;
      ++peaks;
      straddling += fine_scale[i] > least_ratio * coarse[p.column[k]] ? 1 : 0;
    }
  }
  return global_sum(p.comm, straddling) > threshold::straddling_share * global_sum(p.comm, peaks);
}

bool is_convective(const SparseRows& matrix, std::span<const double> scale) {
  const SparseRows& a = matrix;
  return threshold::skew_percentage <= percentage(a.comm, sample_rows(a, scale), [&](int i) {
           double skew = 0;
           for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
             const PetscInt j = a.column[k];
             if (j < a.size() && scale[j] != 0)
               skew += std::abs(a.value[k] - entry_at(a, j, i)) / 2;
           }
           return skew * scale[i] * scale[i] > threshold::convective_skew;
         });
}

bool may_be_scaled_symmetric(const SparseRows& matrix, std::span<const double> scale) {
  const SparseRows& a = matrix;
  const auto is_free = [&](PetscInt j) { return j < a.size() && scale[j] != 0; };
  const auto has_lopsided_triangle = [&](int i) {
    const auto columns = a.column.subspan(a.start[i], a.start[i + 1] - a.start[i]);
    const auto j = std::ranges::find_if(columns, [&](PetscInt k) { return k != i && is_free(k); });
    return j != columns.end() && std::ranges::any_of(columns, [&](PetscInt k) {
             if (!is_free(k)) return false;
             const double forth = entry_at(a, i, *j) * entry_at(a, *j, k) * entry_at(a, k, i);
             const double back = entry_at(a, *j, i) * entry_at(a, k, *j) * entry_at(a, i, k);
             return std::abs(forth - back) * std::pow(scale[i] * scale[*j] * scale[k], 2) >
                    1e3 * threshold::asymmetry;
           });
  };
  return !global_any(a.comm, std::ranges::any_of(sample_rows(a, scale), has_lopsided_triangle));
}

bool has_local_null_vectors(const SparseRows& matrix, std::span<const double> scale) {
  constexpr std::size_t stride = threshold::sampled_rows / 5;
  const std::vector<int> sample = sample_rows(matrix, scale);
  std::vector<int> rows;
  for (std::size_t k = std::min(stride, sample.size()) / 2; k < sample.size(); k += stride)
    rows.push_back(sample[k]);
  return 50 < percentage(matrix.comm, rows, [&](int i) {
           DenseMatrix block = neighbourhood_matrix(matrix, scale, i);
           DenseMatrix load(block.rows(), 1);
           for (int n = 0; n < block.rows(); ++n) block(n, n) -= threshold::local_null_energy;
           return !solve_positive_definite(block, load);
         });
}

CouplingShares::CouplingShares(const SparseRows& matrix, std::span<const double> scale)
    : rows_(sample_rows(matrix, scale)) {
  for (const int i : rows_) shares_.push_back(coupling_shares(matrix, i));
}

bool CouplingShares::resembles(const SparseRows& matrix) const {
  auto old = shares_.begin();
  return threshold::turned_percentage >= percentage(matrix.comm, rows_, [&](int i) {
           const std::vector<double> shares = coupling_shares(matrix, i);
           return threshold::turned_row <
                  std::transform_reduce(
                      shares.begin(), shares.end(), (old++)->begin(), 0.0, std::plus(),
                      [](double one, double other) { return std::abs(one - other); });
         });
}

}  // namespace terrace
