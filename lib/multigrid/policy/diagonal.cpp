#include "multigrid/policy/diagonal.hpp"

#include <cmath>

#include "core/error.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {

Diagonal read_diagonal(const SparseRows& matrix) {
  Diagonal diagonal{std::vector<double>(matrix.size())};
  collectively(matrix.comm, [&] {
    for (int i = 0; i < matrix.size(); ++i) {
      double sum = 0;
      PetscInt place = -1;
      for (PetscInt k = matrix.start[i]; k < matrix.start[i + 1]; ++k) {
        sum += std::abs(matrix.value[k]);
        place = matrix.column[k] == i ? k : place;
      }
      if (!std::isfinite(sum)) {
        throw NonFiniteMatrix(text("row ", matrix.global_column(i),
                                   " of the matrix has an entry that is NaN or infinite; check the "
                                   "assembly and its coefficients"));
      }
      diagonal.entries[i] = place < 0 ? 0 : matrix.value[place];
      if (sum < (1 + threshold::dirichlet_coupling) * std::abs(diagonal.entries[i]))
        diagonal.dirichlet_rows.push_back(i);
    }
  });
  return diagonal;
}

std::vector<double> Diagonal::unit_scales(bool without_dirichlet_rows) const {
  std::vector<double> scales(entries.size());
  std::ranges::transform(entries, scales.begin(), [](double entry) {
    return entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry));
  });
  if (without_dirichlet_rows) {
    for (const int i : dirichlet_rows) scales[i] = 0;
  }
  return scales;
}

}  // namespace terrace
