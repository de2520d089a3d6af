#include "multigrid/coarsening/continuous_step.hpp"

#include <cmath>

#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

class Twins {
 public:
  Twins(const FieldLevel& field, const std::vector<Point>& points)
      : field_(field),
        points_(points),
        ghost_components_(ghost_items(field.matrix, field.components)) {}

  /// Calls visit(entry) for each of row i's couplings to a twin.
  template <class Visit>
  void for_each(int i, const Visit& visit) const {
    constexpr double least_distance = threshold::twin_distance;
    const SparseRows& a = field_.matrix;
    for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
      const PetscInt j = a.column[k];
      const Point edge = points_[j] - points_[i];
      if (dot(edge, edge) > least_distance * least_distance || j == i || a.value[k] == 0) continue;
      const int component = j < a.size() ? field_.components[j] : ghost_components_[j - a.size()];
      if (component == field_.components[i]) visit(k);
    }
  }

  [[nodiscard]] bool tie_most_rows() const {
    const SparseRows& a = field_.matrix;
    const std::vector<double>& scale = field_.layout->scale;
    GlobalIndex balance = 0;
    for (const int i : sample_rows(a, scale)) {
      double total = 0;
      for_each(i, [&](PetscInt k) { total += std::abs(a.value[k]); });
      balance += total * scale[i] * scale[i] > threshold::least_penalty_share ? 1 : -1;
    }
    return global_sum(a.comm, balance) > 0;
  }

 private:
  const FieldLevel& field_;
  const std::vector<Point>& points_;
  std::vector<int> ghost_components_;
};

/// For each row, the lowest global row that a chain of twins leads to.
std::vector<PetscInt> lowest_twins(const FieldLevel& field, const Twins& twins) {
  const SparseRows& a = field.matrix;
  const std::vector<double> scale = with_ghosts(a, field.layout->scale);
  std::vector<std::array<PetscInt, 2>> links;
  for (int i = 0; i < a.size(); ++i) {
    twins.for_each(i, [&](PetscInt k) {
      if (scale[i] != 0 && scale[a.column[k]] != 0) links.push_back({i, a.column[k]});
    });
  }
  std::vector<PetscInt> lowest(a.size());
  std::iota(lowest.begin(), lowest.end(), a.columns.first());
  for (bool changed = true; global_any(a.comm, std::exchange(changed, false));) {
    lowest = with_ghosts(a, std::move(lowest));
    for (const auto& [i, j] : links) {
      changed |= lowest[j] < lowest[i];
      lowest[i] = std::min(lowest[i], lowest[j]);
    }
    lowest.resize(a.size());
  }
  return lowest;
}

}  // namespace

std::optional<Step> continuous_step(FieldLevel& field) {
  const FlatPositions* positions = field.locate();
  if (positions == nullptr || positions->dimension == 0) return std::nullopt;
  const Twins twins(field, positions->points);
  if (!twins.tie_most_rows()) return std::nullopt;
  const LogEvent event("TerraceTwins");
  const SparseRows& a = field.matrix;
  const std::vector<double>& scale = field.layout->scale;

  RowArrays arrays;
  std::vector<PetscInt> numbers(a.size());
  std::vector<Point> points;
  std::vector<int> components;
  for (int i = 0; const PetscInt leader : lowest_twins(field, twins)) {
    if (scale[i] != 0) arrays.add(leader, 1);
    if (scale[i] != 0 && leader == a.global_column(i)) {
      numbers[i] = static_cast<PetscInt>(points.size());
      points.push_back(positions->points[i]);
      components.push_back(field.components[i]);
    }
    arrays.end_row();
    ++i;
  }
  const SparseRows to_leaders = sparse_rows(a.comm, a.columns, arrays);
  RowRanges coarse(a.comm, std::ssize(points));
  for (PetscInt& number : numbers) number += coarse.first();
  numbers = with_ghosts(to_leaders, std::move(numbers));
  std::ranges::transform(to_leaders.column, arrays.column.begin(),
                         [&](PetscInt j) { return numbers[j]; });
  return Step{
      .prolongation = sparse_rows(a.comm, std::move(coarse), std::move(arrays)),
      .origin = "the continuous functions",
      .discretisation = std::make_shared<PointCloud>(std::move(points), std::move(components))};
}

}  // namespace terrace
