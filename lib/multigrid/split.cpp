// Cuts a saddle point matrix into its blocks, and brings it to the form [A G; G^T -C].
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "multigrid/top_level.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Cuts blocks out of a matrix, without its Dirichlet rows and columns.
class Cutter {
 public:
  Cutter(const SparseRows& matrix, std::span<const int> dirichlet_rows)
      : matrix_(matrix), fixed_(matrix.size(), 0) {
    for (const int i : dirichlet_rows) fixed_[i] = 1;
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
SparseRows approximate_schur_complement(const AssembledLevel& level, const Constraint& constraint) {
  const SparseRows divergence = transposed(constraint.gradient);
  const std::vector<double> diagonal =
      with_ghosts(divergence, read_diagonal(repeated(level.primal.matrix, level.copies)).entries);
  std::vector<double> entries = constraint.stabilisation
                                    ? read_diagonal(*constraint.stabilisation).entries
                                    : std::vector<double>(divergence.size());
  for (int i = 0; i < divergence.size(); ++i) {
    for (PetscInt k = divergence.start[i]; k < divergence.start[i + 1]; ++k) {
      entries[i] += divergence.value[k] * divergence.value[k] / diagonal[divergence.column[k]];
    }
  }
  return diagonal_matrix(level.comm(), entries);
}

/// The sign of the viscous block, which must be definite.
double momentum_factor(const SparseRows& matrix, const Diagonal& diagonal, const Cutter& cutter,
                       std::span<const int> velocities) {
  double trace = 0;
  for (const int i : velocities) trace += cutter.is_fixed(i) ? 0 : diagonal.entries[i];
  const double sign = global_sum(matrix.comm, trace) < 0 ? -1 : 1;
  collectively(matrix.comm, [&] {
    for (const int i : velocities) {
      if (cutter.is_fixed(i) || sign * diagonal.entries[i] > 0) continue;
      throw InputError(text("velocity row ", matrix.global_column(i), " has the diagonal entry ",
                            diagonal.entries[i],
                            ", so the viscous block is not definite; check the "
                            "fields, and give unused and Dirichlet rows a nonzero diagonal entry"));
    }
  });
  return sign;
}

/// The caller's mass matrix, made positive, without the pressures that are fixed.
SparseRows free_mass(Mat mass, const Cutter& cutter, std::span<const int> pressures) {
  const SparseRows whole = sparse_rows(mass);
  std::vector<int> rows(pressures.size());
  std::vector<int> fixed;
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::copy_if(rows, std::back_inserter(fixed),
                       [&](int i) { return cutter.is_fixed(pressures[i]); });
  const std::vector<double> diagonal = read_diagonal(whole).entries;
  const double trace = global_sum(whole.comm, std::reduce(diagonal.begin(), diagonal.end()));
  return Cutter(whole, fixed).cut(rows, rows, trace < 0 ? -1 : 1);
}

/// Matrix-free levels may rest on a mesh so coarse that its pair is not stable. The difference of
/// the lumped and the full mass matrix damps the spurious pressures, and leaves smooth ones alone.
SparseRows mass_stabilisation(const SparseRows& mass) {
  constexpr double weight = 0.5;
  std::vector<double> sums(mass.size());
  for (int i = 0; i < mass.size(); ++i) {
    sums[i] = weight * std::reduce(mass.value.begin() + mass.start[i],
                                   mass.value.begin() + mass.start[i + 1]);
  }
  return sum(diagonal_matrix(mass.comm, sums), -weight, mass);
}

FieldLevel field_of(SparseRows matrix) {
  auto layout = std::make_shared<RowLayout>(matrix.comm, read_diagonal(matrix).unit_scales());
  return {.matrix = std::move(matrix), .layout = std::move(layout)};
}

}  // namespace

void split_saddle_point(const SparseRows& matrix, const Diagonal& diagonal, const System& system,
                        TopLevel& top) {
  const LogEvent event("TerraceSplit");
  const PressureField& pressure = system.pressure.value();
  top.rows.resize(matrix.size());
  std::iota(top.rows.begin(), top.rows.end(), 0);
  const std::span<const int> pressures(
      std::stable_partition(top.rows.begin(), top.rows.end(),
                            [&](int i) { return pressure.rows[i] == 0; }),
      top.rows.end());
  const std::span<const int> velocities(top.rows.data(), pressures.data());
  const auto first_copy = velocities.first(velocities.size() / system.copies);

  const Cutter cutter(matrix, diagonal.dirichlet_rows);
  const double on_momentum = momentum_factor(matrix, diagonal, cutter, velocities);
  top.level = {.primal = field_of(cutter.cut(first_copy, first_copy, on_momentum)),
               .copies = system.copies};
  Constraint& constraint = top.level.constraint.emplace();
  constraint.gradient = cutter.cut(velocities, pressures, on_momentum);
  const double on_continuity =
      continuity_factor(constraint.gradient, cutter.cut(pressures, velocities, 1));
  SparseRows block = cutter.cut(pressures, pressures, -on_continuity);
  if (global_any(matrix.comm, std::ranges::count(block.value, 0.0) < block.entries()))
    constraint.stabilisation = std::move(block);
  constraint.pressure =
      field_of(pressure.mass ? free_mass(pressure.mass, cutter, pressures)
                             : approximate_schur_complement(top.level, constraint));
  constraint.pressure.discretisation = pressure.discretisation;
  if (system.matrix_free) constraint.stabilisation = mass_stabilisation(constraint.pressure.matrix);
  for (const char is_pressure : pressure.rows)
    top.row_factors.push_back(is_pressure != 0 ? on_continuity : on_momentum);
}

}  // namespace terrace
