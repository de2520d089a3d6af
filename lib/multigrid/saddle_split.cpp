#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/saddle_blocks.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Cuts blocks out of a matrix, without its fixed rows and columns.
class Cutter {
 public:
  Cutter(const SparseRows& matrix, const Survey& found)
      : matrix_(matrix), fixed_(matrix.size(), 0) {
    for (const int i : found.fixed) fixed_[i] = 1;
  }

  [[nodiscard]] bool is_fixed(int row) const { return fixed_[row] != 0; }

  [[nodiscard]] SparseRows cut(std::span<const int> rows, std::span<const int> columns,
                               double factor) const {
    RowRanges owners(matrix_.comm, static_cast<GlobalIndex>(columns.size()));
    std::vector<PetscInt> numbers(matrix_.size(), -1);
    for (int j = 0; j < columns.size(); ++j) {
      if (!is_fixed(columns[j])) numbers[columns[j]] = owners.first() + j;
    }
    numbers = with_ghosts(matrix_, std::move(numbers));
    RowArrays arrays;
    for (const int i : rows) {
      for (PetscInt k = matrix_.start[i]; !is_fixed(i) && k < matrix_.start[i + 1]; ++k) {
        const PetscInt j = numbers[matrix_.column[k]];
        if (j >= 0) arrays.add(j, factor * matrix_.value[k]);
      }
      arrays.end_row();
    }
    return sparse_rows(matrix_.comm, std::move(owners), std::move(arrays));
  }

 private:
  const SparseRows& matrix_;
  std::vector<char> fixed_;
};

/// The factor that turns the continuity rows into G^T, by least squares over the owned columns.
/// Programs differ in the sign, and some divide by a time step.
double continuity_factor(const SparseRows& gradient, const SparseRows& divergence) {
  const SparseRows expected = transposed(gradient);
  double product = 0;
  double square = 0;
  std::vector<double> row(divergence.owned_columns());
  for (int i = 0; i < divergence.size(); ++i) {
    const auto for_each_entry = [&](const SparseRows& a, const auto& visit) {
      for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
        if (a.column[k] < row.size()) visit(row[a.column[k]], a.value[k]);
      }
    };
    for_each_entry(expected, [](double& slot, double value) { slot = value; });
    for_each_entry(divergence, [&](double slot, double value) {
      product += slot * value;
      square += value * value;
    });
    for_each_entry(expected, [](double& slot, double /*value*/) { slot = 0; });
  }
  product = global_sum(gradient.comm, product);
  square = global_sum(gradient.comm, square);
  return product == 0 ? 1 : product / square;
}

/// The diagonal of G^T diag(A)^-1 G + C.
SparseRows approximate_schur_complement(const SaddleBlocks& blocks) {
  const std::vector<double> viscous = survey(repeated(blocks.viscous, blocks.copies)).diagonal;
  const SparseRows divergence = transposed(blocks.gradient);
  const std::vector<double> diagonal = with_ghosts(divergence, viscous);
  std::vector<double> entries = blocks.stabilisation ? survey(*blocks.stabilisation).diagonal
                                                     : std::vector<double>(divergence.size());
  for (int i = 0; i < divergence.size(); ++i) {
    for (PetscInt k = divergence.start[i]; k < divergence.start[i + 1]; ++k) {
      entries[i] += divergence.value[k] * divergence.value[k] / diagonal[divergence.column[k]];
    }
  }
  return diagonal_matrix(blocks.comm(), entries);
}

/// The sign of the viscous block, which must be definite.
double momentum_factor(const SparseRows& matrix, const Survey& found, const Cutter& cutter,
                       std::span<const int> velocities) {
  double trace = 0;
  for (const int i : velocities) trace += cutter.is_fixed(i) ? 0 : found.diagonal[i];
  const double sign = global_sum(matrix.comm, trace) < 0 ? -1 : 1;
  collectively(matrix.comm, [&] {
    for (const int i : velocities) {
      if (cutter.is_fixed(i) || sign * found.diagonal[i] > 0) continue;
      throw InputError(text("velocity row ", matrix.global_column(i), " has the diagonal entry ",
                            found.diagonal[i],
                            ", so the viscous block is not definite; check the "
                            "fields, and give unused and Dirichlet rows a nonzero diagonal entry"));
    }
  });
  return sign;
}

/// The caller's mass matrix, made positive, without the pressures that are fixed.
SparseRows free_mass(Mat mass, const Cutter& cutter, std::span<const int> pressures) {
  const SparseRows whole = sparse_rows(mass);
  Survey found = survey(whole);
  found.fixed.clear();
  std::vector<int> rows(pressures.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::copy_if(rows, std::back_inserter(found.fixed),
                       [&](int i) { return cutter.is_fixed(pressures[i]); });
  const double trace =
      global_sum(whole.comm, std::reduce(found.diagonal.begin(), found.diagonal.end()));
  return Cutter(whole, found).cut(rows, rows, trace < 0 ? -1 : 1);
}

}  // namespace

SplitMatrix split(const SparseRows& matrix, const Survey& found, const SaddleSystem& system) {
  const LogEvent event("TerraceSplit");
  SplitMatrix result;
  result.rows.resize(matrix.size());
  std::iota(result.rows.begin(), result.rows.end(), 0);
  const std::span<const int> pressures(
      std::stable_partition(result.rows.begin(), result.rows.end(),
                            [&](int i) { return system.is_pressure[i] == 0; }),
      result.rows.end());
  const std::span<const int> velocities(result.rows.data(), pressures.data());
  const auto first_copy = velocities.first(velocities.size() / system.copies);

  const Cutter cutter(matrix, found);
  result.momentum_factor = momentum_factor(matrix, found, cutter, velocities);
  SaddleBlocks& blocks = result.blocks;
  blocks = {.viscous = cutter.cut(first_copy, first_copy, result.momentum_factor),
            .copies = system.copies,
            .gradient = cutter.cut(velocities, pressures, result.momentum_factor),
            .velocity = system.velocity,
            .pressure = system.pressure};
  result.continuity_factor =
      continuity_factor(blocks.gradient, cutter.cut(pressures, velocities, 1));
  SparseRows stabilisation = cutter.cut(pressures, pressures, -result.continuity_factor);
  if (global_any(matrix.comm,
                 std::ranges::count(stabilisation.value, 0.0) < stabilisation.entries())) {
    blocks.stabilisation = std::move(stabilisation);
  }
  blocks.mass = system.mass ? free_mass(system.mass, cutter, pressures)
                            : approximate_schur_complement(blocks);
  blocks.place_rows();
  return result;
}

}  // namespace terrace
