#include "multigrid/policy/row_factors.hpp"

#include <algorithm>
#include <cmath>

#include "core/vec.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Carries d_i a_ij = d_j a_ji along a spanning forest of the matrix graph.
class FactorFlood {
 public:
  FactorFlood(const SparseRows& matrix, const std::vector<double>& scale)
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

}  // namespace

Handle<Vec> symmetrising_factors(const SparseRows& matrix, const std::vector<double>& scale) {
  constexpr double widest_range = 1e9;
  FactorFlood flood(matrix, scale);
  while (flood.seed()) {
    while (flood.spread_from_ghosts()) {
    }
  }
  Handle<Vec> factors = create_vector(matrix.comm, matrix.size());
  double least = 1;
  double most = 1;
  std::ranges::transform(flood.factors(), WriteEntries(factors).begin(), [&](double factor) {
    if (factor == 0) return 1.0;
    least = std::min(least, std::abs(factor));
    most = std::max(most, std::abs(factor));
    return factor;
  });
  least = global_min(matrix.comm, least);
  return global_max(matrix.comm, most) <= widest_range * least ? factors : Handle<Vec>();
}

}  // namespace terrace
