#include "multigrid/coarsening/relaxed_weights.hpp"

#include <algorithm>
#include <cmath>

#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/galerkin.hpp"

namespace terrace {
namespace {

/// Minus the inverse of a row's diagonal entry. It turns each other entry into the pull of that
/// neighbour, and the pulls of a row that annihilates constants sum to one.
double pull_factor(const SparseRows& a, int i) {
  double diagonal = 0;
  for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k)
    diagonal += static_cast<double>(a.column[k] == i) * a.value[k];
  return -1 / diagonal;
}

class BalanceTest {
 public:
  BalanceTest(const SparseRows& matrix, const Nodes& nodes)
      : a_(matrix), owned_(nodes.rows), ghosts_(ghost_items(matrix, nodes.rows)) {}

  [[nodiscard]] bool is_lopsided(int i) const {
    const double factor = pull_factor(a_, i);
    Point drift{};
    double excess = 0;
    double magnitudes = -1;  // The diagonal entry does not count.
    double squares = 0;
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const Point to = edge(i, k);
      const double pull = factor * a_.value[k];
      drift = drift + pull * to;
      excess += pull;
      magnitudes += std::abs(pull);
      squares += std::abs(pull) * dot(to, to);
    }
    // What the pulls lack of one may have gone to Dirichlet nodes, whose places are unknown.
    const double allowed = threshold::lopsided_pull + std::abs(excess);
    if (dot(drift, drift) <= allowed * allowed * magnitudes * squares) return false;
    // A row on the boundary is pulled inwards too, but has nothing behind it.
    bool surrounded = false;
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const Point to = edge(i, k);
      const double along = dot(to, drift);
      surrounded |= -2 * along * std::abs(along) > dot(to, to) * dot(drift, drift);
    }
    return surrounded;
  }

 private:
  [[nodiscard]] Point edge(int i, PetscInt k) const {
    const PetscInt j = a_.column[k];
    return (j < a_.size() ? owned_[j] : ghosts_[j - a_.size()]).position - owned_[i].position;
  }

  const SparseRows& a_;
  const Buffer<Node>& owned_;
  std::vector<Node> ghosts_;
};

/// One damped Jacobi sweep on the columns of a prolongation.
class WeightSweep {
 public:
  WeightSweep(const SparseRows& prolongation, const SparseRows& matrix)
      : a_(matrix),
        p_(with_ghost_rows(prolongation, matrix)),
        sums_(p_.local_columns()),
        last_row_(p_.local_columns(), -1),
        columns_(p_.local_columns() + 1) {}

  SparseRows run(std::span<const int> rows) {
    result_.start.reserve(a_.size() + 1);
    result_.column.reserve(2 * p_.entries());
    result_.value.reserve(2 * p_.entries());
    for (const int i : rows) {
      copy_up_to(i);
      keep_largest(sum_neighbours(i));
    }
    copy_up_to(a_.size());
    for (PetscInt& j : result_.column) j = p_.global_column(j);
    return sparse_rows(p_.comm, p_.columns, std::move(result_));
  }

 private:
  void copy_up_to(int end) {
    const auto first = static_cast<int>(result_.start.size()) - 1;
    if (first == end) return;
    const PetscInt shift = result_.start.back() - p_.start[first];
    for (int i = first; i < end; ++i) result_.start.push_back(p_.start[i + 1] + shift);
    const auto append = [&](auto& to, const auto& from) {
      to.insert(to.end(), from.begin() + p_.start[first], from.begin() + p_.start[end]);
    };
    append(result_.column, p_.column);
    append(result_.value, p_.value);
  }

  /// Only the neighbours that attract count, so that all weights stay positive. Returns the columns
  /// of the sum.
  std::span<PetscInt> sum_neighbours(int i) {
    constexpr double damping = 2.0 / 3;
    PetscInt* next = columns_.data();
    const auto add_row = [&, sums = sums_.data(), last = last_row_.data()](PetscInt j,
                                                                           double pull) {
      for (PetscInt k = p_.start[j], end = p_.start[j + 1]; k < end; ++k) {
        const PetscInt column = *next = p_.column[k];
        next += std::exchange(last[column], i) != i ? 1 : 0;
        sums[column] += pull * p_.value[k];
      }
    };
    const double factor = pull_factor(a_, i);
    double pulls = threshold::dirichlet_coupling;
    for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
      const double pull = factor * a_.value[k];
      if (pull <= 0) continue;
      pulls += pull;
      add_row(a_.column[k], pull);
    }
    add_row(i, pulls * (1 - damping) / damping);
    return {columns_.data(), next};
  }

  /// Ends a row with those sums, scaled to add up to one. Small ones would only widen the coarse
  /// matrix.
  void keep_largest(std::span<PetscInt> columns) {
    constexpr double least_share = 0.15;
    double largest = 0;
    for (const PetscInt j : columns) largest = std::max(largest, sums_[j]);
    std::size_t count = 0;
    double total = 0;
    for (const PetscInt j : columns) {
      const bool kept = sums_[j] >= least_share * largest;
      total += sums_[j] *= static_cast<double>(kept);
      columns[count] = j;
      count += kept ? 1 : 0;
    }
    for (const PetscInt j : columns.first(count))
      result_.add(j, std::exchange(sums_[j], 0) / total);
    result_.end_row();
  }

  const SparseRows& a_;
  SparseRows p_;
  std::vector<double> sums_;
  std::vector<int> last_row_;  // that had each column
  std::vector<PetscInt> columns_;
  RowArrays result_;
};

}  // namespace

std::vector<int> lopsided_rows(const SparseRows& matrix, const std::vector<double>& scale,
                               const Nodes& nodes) {
  const LogEvent event("TerraceWeights");
  const BalanceTest test(matrix, nodes);
  const auto is_lopsided = [&](int i) { return scale[i] != 0 && test.is_lopsided(i); };
  std::vector<int> rows;
  if (matrix.columns.size() > threshold::rows_always_searched &&
      !global_any(matrix.comm, std::ranges::any_of(sample_rows(matrix, scale), is_lopsided)))
    return rows;
  for (int i = 0; i < matrix.size(); ++i) {
    if (is_lopsided(i)) rows.push_back(i);
  }
  return rows;
}

SparseRows relaxed(SparseRows prolongation, std::span<const int> rows, const SparseRows& matrix) {
  const LogEvent event("TerraceWeights");
  constexpr int sweeps = 2;
  for (int sweep = 0; sweep < sweeps; ++sweep)
    prolongation = WeightSweep(prolongation, matrix).run(rows);
  return prolongation;
}

}  // namespace terrace
