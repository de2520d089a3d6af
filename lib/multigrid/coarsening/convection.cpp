#include "multigrid/coarsening/convection.hpp"

#include <cmath>

#include "core/log.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {

Stabilised with_artificial_diffusion(const SparseRows& matrix, const std::vector<int>& components) {
  // Half of what upwinding adds keeps the smoother stable, and disturbs the coarse correction less.
  constexpr double weight = 0.5;
  const LogEvent event("TerraceUpwind");
  const SparseRows& a = matrix;
  const std::vector<int> component = with_ghosts(a, components);
  std::vector<double> skew = mirrored_entries(a);
  std::vector<PetscInt> diagonal(a.size(), -1);
  // The share of its skew couplings that each row cannot bear.
  std::vector<double> excess(a.size());
  for (int i = 0; i < a.size(); ++i) {
    double total = 0;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      if (a.column[k] == i) diagonal[i] = k;
      total += skew[k] =
          component[a.column[k]] == component[i] ? std::abs(a.value[k] - skew[k]) / 2 : 0;
    }
    if (total > 0 && diagonal[i] >= 0)
      excess[i] = std::max(0.0, 1 - std::abs(a.value[diagonal[i]]) / total);
  }
  excess = with_ghosts(a, std::move(excess));
  std::vector<double> values(a.value.begin(), a.value.begin() + a.entries());
  double shares = 0;
  for (int i = 0; i < a.size(); ++i) {
    if (diagonal[i] < 0 || a.value[diagonal[i]] == 0) continue;
    double& own = values[diagonal[i]] = std::abs(a.value[diagonal[i]]);
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      const double diffusion = weight * std::max(excess[i], excess[a.column[k]]) * skew[k];
      values[k] -= diffusion;
      own += diffusion;
    }
    shares += 1 - a.value[diagonal[i]] / own;
  }
  Stabilised result{a, global_sum(a.comm, shares) / std::max<PetscInt>(a.columns.size(), 1)};
  result.matrix.replace_values(std::move(values));
  return result;
}

}  // namespace terrace
