#include "multigrid/policy/symmetry.hpp"

#include <algorithm>
#include <cmath>

#include "core/buffer.hpp"
#include "core/noise.hpp"
#include "core/vec.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Carries d_i a_ij = d_j a_ji along a spanning forest of the matrix graph.
class FactorSearch {
 public:
  FactorSearch(const SparseRows& matrix, const std::vector<double>& scale)
      : a_(matrix),
        mirror_(transposed(matrix)),
        scale_(with_ghosts(matrix, scale)),
        factors_(matrix.size()) {}

  /// Continues from the factors that other ranks have found. Collective.
  bool spread_from_ghosts() {
    const std::vector<double> ghosts = ghost_items(a_, factors_);
    bool progress = false;
    for (int i = 0; i < a_.size(); ++i) {
      for (PetscInt k = a_.start[i]; is_open(i) && k < a_.start[i + 1]; ++k) {
        const PetscInt ghost = a_.column[k] - a_.size();
        if (ghost < 0 || ghosts[ghost] == 0 || ratio(i, k) == 0) continue;
        flood(i, ghosts[ghost] / ratio(i, k));
        progress = true;
      }
    }
    return global_any(a_.comm, progress);
  }

  /// Starts anew on the lowest rank that has open rows. Collective.
  bool seed() {
    const int ranks = rank_count(a_.comm);
    int row = 0;
    while (row < a_.size() && !is_open(row)) ++row;
    const int lowest = global_min(a_.comm, row < a_.size() ? rank_of(a_.comm) : ranks);
    for (; lowest == rank_of(a_.comm) && row < a_.size(); ++row) {
      if (is_open(row)) flood(row, 1);
    }
    return lowest < ranks;
  }

  /// Zero for the rows that are left out.
  [[nodiscard]] const std::vector<double>& factors() const { return factors_; }

 private:
  [[nodiscard]] bool is_open(PetscInt i) const { return factors_[i] == 0 && scale_[i] != 0; }

  /// a_ij / a_ji for entry k of row i; zero if either might be rounding error.
  [[nodiscard]] double ratio(int i, PetscInt k) const {
    constexpr double least_product = 1e-8;
    const PetscInt j = a_.column[k];
    for (PetscInt m = mirror_.start[i]; m < mirror_.start[i + 1]; ++m) {
      if (mirror_.global_column(mirror_.column[m]) != a_.global_column(j)) continue;
      const double scale = scale_[i] * scale_[j];
      const bool sound = std::abs(scale * a_.value[k] * scale * mirror_.value[m]) > least_product;
      return sound ? a_.value[k] / mirror_.value[m] : 0;
    }
    return 0;
  }

  void flood(int first, double factor) {
    // Convection makes the factors grow or fall without bound.
    const auto bounded = [](double x) {
      return std::copysign(std::clamp(std::abs(x), 1e-100, 1e100), x);
    };
    factors_[first] = bounded(factor);
    std::vector<int> queue{first};
    for (std::size_t next = 0; next < queue.size(); ++next) {
      const int i = queue[next];
      for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
        const PetscInt j = a_.column[k];
        const double step = j < a_.size() && is_open(j) ? ratio(i, k) : 0;
        if (step == 0) continue;
        factors_[j] = bounded(factors_[i] * step);
        queue.push_back(static_cast<int>(j));
      }
    }
  }

  const SparseRows& a_;
  SparseRows mirror_;
  std::vector<double> scale_;
  std::vector<double> factors_;
};

/// From the products x^T A y, y^T A x and x^T A x.
bool agree(double one_way, double other_way, double energy) {
  return std::abs(one_way - other_way) <=
         threshold::asymmetry * (std::abs(energy) + std::abs(one_way));
}

}  // namespace

bool is_symmetric(const SparseRows& matrix, std::span<const double> scale) {
  const std::vector<double> ghost_scale = ghost_items(matrix, scale);
  Buffer<std::array<double, 2>> probes(matrix.local_columns());
  for (int j = 0; j < matrix.local_columns(); ++j) {
    const double factor = j < matrix.size() ? scale[j] : ghost_scale[j - matrix.size()];
    const auto column = static_cast<std::uint64_t>(matrix.global_column(j));
    probes[j] = {factor * noise(2 * column), factor * noise(2 * column + 1)};
  }
  std::array<double, 3> products{};
  for (int i = 0; i < matrix.size(); ++i) {
    std::array<double, 2> image{};
    for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
      for (const int p : {0, 1}) image[p] += matrix.value[k] * probes[matrix.column[k]][p];
    }
    products[0] += probes[i][0] * image[1];
    products[1] += probes[i][1] * image[0];
    products[2] += probes[i][0] * image[0];
  }
  MPI_Allreduce(MPI_IN_PLACE, products.data(), products.size(), MPI_DOUBLE, MPI_SUM, matrix.comm);
  return agree(products[0], products[1], products[2]);
}

bool is_symmetric(Mat matrix) {
  std::array<Handle<Vec>, 2> probes;
  std::array<Handle<Vec>, 2> images;
  for (const int p : {0, 1}) {
    PetscInt row = 0;
    check(MatCreateVecs(matrix, probes[p].out(), images[p].out()));
    check(VecGetOwnershipRange(probes[p], &row, nullptr));
    for (double& entry : WriteEntries(probes[p])) entry = noise(2 * std::uint64_t(row++) + p);
    check(MatMult(matrix, probes[p], images[p]));
  }
  const auto product = [&](int left, int right) {
    double result = 0;
    check(VecDot(probes[left], images[right], &result));
    return result;
  };
  return agree(product(0, 1), product(1, 0), product(0, 0));
}

std::optional<std::vector<double>> symmetrising_factors(const SparseRows& matrix,
                                                        const std::vector<double>& scale) {
  if (!may_be_scaled_symmetric(matrix, scale)) return std::nullopt;
  FactorSearch search(matrix, scale);
  while (search.seed()) {
    while (search.spread_from_ghosts()) {
    }
  }
  std::vector<double> factors = search.factors();
  double least = 1;
  double most = 1;
  for (double& factor : factors) {
    if (factor == 0) factor = 1;
    least = std::min(least, std::abs(factor));
    most = std::max(most, std::abs(factor));
  }
  least = global_min(matrix.comm, least);
  if (global_max(matrix.comm, most) > threshold::row_factor_range * least) return std::nullopt;
  return factors;
}

}  // namespace terrace
