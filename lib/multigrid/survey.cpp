#include "multigrid/survey.hpp"

#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "multigrid/smoothers/polynomial_smoother.hpp"

namespace terrace {

void require_square(const SparseRows& matrix) {
  if (!global_any(matrix.comm, matrix.size() != matrix.owned_columns())) return;
  throw InputError("the matrix must be square, with its rows and columns split alike over ranks");
}

Survey survey(const SparseRows& matrix) {
  constexpr double negligible = 1e-9;
  Survey found{.diagonal = std::vector<double>(matrix.size())};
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
      found.diagonal[i] = place < 0 ? 0 : matrix.value[place];
      if (sum < (1 + negligible) * std::abs(found.diagonal[i])) found.fixed.push_back(i);
    }
  });
  return found;
}

void require_diagonal(const SparseRows& matrix, const Survey& found) {
  collectively(matrix.comm, [&] {
    for (int i = 0; i < matrix.size(); ++i) {
      if (found.diagonal[i] != 0) continue;
      throw InputError(text("row ", matrix.global_column(i),
                            " of the matrix has a zero diagonal entry, so it cannot be smoothed; "
                            "give unused and Dirichlet rows a nonzero one"));
    }
  });
}

std::vector<double> unit_diagonal_scales(std::vector<double> diagonal) {
  for (double& entry : diagonal) entry = entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry));
  return diagonal;
}

bool is_symmetric(Mat matrix, std::span<const double> scale) {
  PetscInt first = 0;
  PetscInt last = 0;
  check(MatGetOwnershipRange(matrix, &first, &last));
  std::array<Handle<Vec>, 2> probes;
  for (std::size_t k = 0; k < probes.size(); ++k) {
    probes[k] = create_vector(comm_of(matrix), last - first);
    const WriteEntries entries(probes[k]);
    for (std::size_t i = 0; i < entries.size(); ++i) {
      entries[i] = noise(2 * (first + i) + k) * (scale.empty() ? 1 : scale[i]);
    }
  }
  Handle<Vec> image;
  check(VecDuplicate(probes[0], image.out()));
  double one_way = 0;
  double other_way = 0;
  double energy = 0;
  check(MatMult(matrix, probes[0], image));
  check(VecDot(image, probes[1], &one_way));
  check(VecDot(image, probes[0], &energy));
  check(MatMult(matrix, probes[1], image));
  check(VecDot(image, probes[0], &other_way));
  return std::abs(one_way - other_way) <= 1e-11 * (std::abs(energy) + std::abs(one_way));
}

}  // namespace terrace
