// Cuts a saddle point matrix into its blocks, and brings it to the form [A G; G^T -C].
#include <cmath>

#include "core/error.hpp"
#include "core/log.hpp"
#include "forms/slip_walls.hpp"
#include "multigrid/policy/symmetry.hpp"
#include "multigrid/policy/thresholds.hpp"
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
    // Room that is never written costs nothing, unlike growing.
    std::size_t room = 0;
    for (const int i : rows) room += matrix_.start[i + 1] - matrix_.start[i];
    arrays.column.reserve(room);
    arrays.value.reserve(room);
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

/// The sign of the sum of some rows' diagonal entries, Dirichlet rows aside.
double sign_of_trace(MPI_Comm comm, const Diagonal& diagonal, const Cutter& cutter,
                     std::span<const int> rows) {
  double trace = 0;
  for (const int i : rows) trace += cutter.is_fixed(i) ? 0 : diagonal.entries[i];
  return global_sum(comm, trace) < 0 ? -1 : 1;
}

/// Only the convection of Newton's method may turn a diagonal entry of the velocity block.
void require_definite(const SparseRows& matrix, const Diagonal& diagonal, const Cutter& cutter,
                      std::span<const int> velocities, double sign, bool symmetric) {
  collectively(matrix.comm, [&] {
    for (const int i : velocities) {
      const double entry = sign * diagonal.entries[i];
      if (cutter.is_fixed(i) || entry > 0 || (entry < 0 && !symmetric)) continue;
      throw InputError(text("velocity row ", matrix.global_column(i), " has the diagonal entry ",
                            diagonal.entries[i],
                            ", so the viscous block is not definite; check the "
                            "fields, and give unused and Dirichlet rows a nonzero diagonal entry"));
    }
  });
}

bool is_zero(const SparseRows& block) {
  return !global_any(block.comm,
                     std::ranges::any_of(block.value, [](double entry) { return entry != 0; }));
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

/// A pressure has many rows, and its differences drive the primal field throughout the domain.
bool are_multipliers(const SparseRows& gradient, GlobalIndex primal_rows) {
  GlobalIndex driven = 0;
  for (int i = 0; i < gradient.size(); ++i)
    driven += gradient.start[i + 1] - gradient.start[i] > 1 ? 1 : 0;
  return 100 * global_sum(gradient.comm, driven) < threshold::common_percentage * primal_rows ||
         gradient.columns.size() <= threshold::multiplier_share * primal_rows;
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
  const double on_momentum = sign_of_trace(matrix.comm, diagonal, cutter, velocities);
  top.level = {.primal = field_of(cutter.cut(first_copy, first_copy, on_momentum)),
               .copies = system.copies};
  if (system.walls) top.level.primal.turn = system.walls->matrix();
  top.symmetric = is_symmetric(top.level.primal.matrix, top.level.primal.layout->scale);
  require_definite(matrix, diagonal, cutter, velocities, on_momentum, top.symmetric);
  Constraint& constraint = top.level.constraint.emplace();
  constraint.gradient = cutter.cut(velocities, pressures, on_momentum);
  const SparseRows divergence = cutter.cut(pressures, velocities, 1);
  top.triangular = !system.own && is_zero(divergence);
  const double on_continuity = top.triangular
                                   ? -sign_of_trace(matrix.comm, diagonal, cutter, pressures)
                                   : continuity_factor(constraint.gradient, divergence);
  const SparseRows block = cutter.cut(pressures, pressures, -on_continuity);
  if (!is_zero(block)) constraint.stabilisation = block;
  if (top.triangular) constraint.mass = block;
  if (pressure.mass) constraint.mass = free_mass(pressure.mass, cutter, pressures);
  if (system.matrix_free) constraint.stabilisation = mass_stabilisation(constraint.mass.value());
  constraint.multipliers =
      !system.own && !top.triangular &&
      are_multipliers(constraint.gradient, top.level.primal.layout->places.size());
  constraint.pressure = field_of(top.triangular ? block : diagonal_schur_complement(top.level));
  constraint.pressure.discretisation = pressure.discretisation;
  for (const char is_pressure : pressure.rows)
    top.row_factors.push_back(is_pressure != 0 ? on_continuity : on_momentum);
}

}  // namespace terrace
