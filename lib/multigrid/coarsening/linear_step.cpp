#include "multigrid/coarsening/linear_step.hpp"

#include <cmath>

#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "multigrid/policy/thresholds.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// The local columns that a node takes half of its value from. A vertex has none, and the node of
/// an edge that ends in a Dirichlet vertex has one.
using Parents = std::array<PetscInt, 2>;
constexpr Parents no_parents{-1, -1};

/// The support of a node on an edge, face or cell lies within that of each of its vertices, so its
/// row is shorter than theirs.
class ParentSearch {
 public:
  ParentSearch(const FieldLevel& field, const std::vector<Point>& points)
      : a_(field.matrix), points_(points), marks_(a_.local_columns(), -1) {
    std::vector<Row> rows(a_.size());
    for (int i = 0; i < a_.size(); ++i) {
      const bool free = field.layout->scale[i] != 0;
      rows[i] = {free ? static_cast<int>(columns(i).size()) : 0, field.components[i]};
    }
    rows_ = with_ghosts(a_, std::move(rows));
  }

  /// The nearest two neighbours that have the node halfway between them. One has a longer row; the
  /// other, if it lies on the boundary, may have one of the same length.
  [[nodiscard]] Parents pair_around(int i) {
    longer_.clear();
    for (const PetscInt j : columns(i)) {
      if (j != i && is_alike(j, i) && rows_[j].length >= rows_[i].length)
        longer_.emplace_back(j, points_[j] - points_[i]);
    }
    Parents best = no_parents;
    // First by how far the line through them bends, which curved cells allow, and then by length.
    std::pair least(std::pow(threshold::widest_edge_bend, 2), 0.0);
    for (auto one = longer_.begin(); one != longer_.end(); ++one) {
      for (auto other = longer_.begin(); other != one; ++other) {
        const Point miss = one->second + other->second;
        const Point span = one->second - other->second;
        const double square = dot(span, span);
        if (!(dot(miss, miss) <= least.first * square)) continue;
        const std::pair merit(std::max(dot(miss, miss) / square, 1e-12), square);
        if (merit >= least || !(is_longer(one->first, i) || is_longer(other->first, i))) continue;
        least = merit;
        best = {one->first, other->first};
      }
    }
    return best == no_parents || has_node_at(i, best[0], 0.5) ? no_parents : best;
  }

  /// The nearest vertex whose row holds all the columns of row i.
  [[nodiscard]] Parents lone_parent(int i, std::span<const Parents> pairs) {
    for (const PetscInt j : columns(i)) marks_[j] = i;
    Parents best = no_parents;
    for (const PetscInt j : columns(i)) {
      if (j >= a_.size() || !is_longer(j, i) || pairs[j] != no_parents) continue;
      if (best[0] >= 0 && rows_[j].length <= rows_[best[0]].length) continue;
      const auto shared =
          std::ranges::count_if(columns(j), [&](PetscInt k) { return marks_[k] == i; });
      if (shared == rows_[i].length && !has_node_at(i, j, 0.5) && !has_node_at(i, j, -1))
        best[0] = j;
    }
    return best;
  }

 private:
  struct Row {
    int length;
    int component;
  };

  [[nodiscard]] std::span<const PetscInt> columns(PetscInt i) const {
    return a_.column.subspan(a_.start[i], a_.start[i + 1] - a_.start[i]);
  }

  [[nodiscard]] bool is_alike(PetscInt j, int i) const {
    return rows_[j].component == rows_[i].component;
  }
  [[nodiscard]] bool is_longer(PetscInt j, int i) const {
    return is_alike(j, i) && rows_[j].length > rows_[i].length;
  }

  /// Whether a neighbour lies at that fraction of the way from i to j. One halfway there shows both
  /// to be vertices.
  [[nodiscard]] bool has_node_at(int i, PetscInt j, double fraction) const {
    const Point way = fraction * (points_[j] - points_[i]);
    return std::ranges::any_of(columns(i), [&](PetscInt k) {
      const Point miss = points_[k] - points_[i] - way;
      return is_alike(k, i) &&
             dot(miss, miss) < std::pow(threshold::widest_edge_bend, 2) * dot(way, way);
    });
  }

  const SparseRows& a_;
  const std::vector<Point>& points_;
  std::vector<Row> rows_;
  std::vector<std::pair<PetscInt, Point>> longer_;
  std::vector<int> marks_;
};

/// The weights of all nodes on the vertices, in the columns of the fine level. A parent may have
/// parents itself, as an edge of a quadrilateral does. Nothing if they go round in a circle.
std::optional<SparseRows> weights_on_vertices(const SparseRows& a, std::span<const Parents> parents,
                                              std::span<const PetscInt> numbers) {
  RowArrays arrays;
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    if (numbers[i] >= 0) arrays.add(a.global_column(i), 1);
    for (const PetscInt j : parents[i]) {
      if (j >= 0) arrays.add(a.global_column(j), 0.5);
    }
  }
  SparseRows weights = sparse_rows(a.comm, a.columns, std::move(arrays));
  for (int generations = 1; generations <= 8; generations *= 2) {
    const std::vector<PetscInt> vertex =
        with_ghosts(weights, std::vector(numbers.begin(), numbers.end()));
    const bool unfinished =
        std::ranges::any_of(weights.column, [&](PetscInt j) { return vertex[j] < 0; });
    if (!global_any(a.comm, unfinished)) return weights;
    weights = product(weights, weights);
  }
  return std::nullopt;
}

}  // namespace

std::optional<Step> linear_step(FieldLevel& field) {
  const FlatPositions* positions = field.locate();
  if (positions == nullptr) return std::nullopt;
  const LogEvent event("TerraceVertices");
  const SparseRows& a = field.matrix;
  const std::vector<double>& scale = field.layout->scale;
  ParentSearch search(field, positions->points);
  std::vector<Parents> pairs(a.size(), no_parents);
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] != 0) pairs[i] = search.pair_around(i);
  }
  const auto halfway = global_sum(a.comm, a.size() - std::ranges::count(pairs, no_parents));
  if (halfway <= threshold::least_halfway_share * field.layout->places.size()) return std::nullopt;

  // Beside a turned wall a missing parent is not zero, but has another component.
  std::vector<Parents> parents = pairs;
  std::vector<int> vertices;
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] == 0 || pairs[i] != no_parents) continue;
    if (!field.turn) parents[i] = search.lone_parent(i, pairs);
    if (parents[i] == no_parents) vertices.push_back(i);
  }
  RowRanges coarse(a.comm, std::ssize(vertices));
  std::vector<PetscInt> numbers(a.size(), -1);
  std::vector<Point> points;
  std::vector<int> components;
  for (const int i : vertices) {
    numbers[i] = coarse.first() + static_cast<PetscInt>(points.size());
    points.push_back(positions->points[i]);
    components.push_back(field.components[i]);
  }
  const std::optional<SparseRows> found = weights_on_vertices(a, parents, numbers);
  if (!found) return std::nullopt;
  const SparseRows& weights = *found;
  numbers = with_ghosts(weights, std::move(numbers));
  RowArrays arrays{{weights.start.begin(), weights.start.end()},
                   {},
                   {weights.value.begin(), weights.value.end()}};
  for (const PetscInt j : weights.column) arrays.column.push_back(numbers[j]);
  return Step{
      .prolongation = sparse_rows(a.comm, std::move(coarse), std::move(arrays)),
      .origin = "the vertices among the nodes",
      .discretisation = std::make_shared<PointCloud>(std::move(points), std::move(components))};
}

}  // namespace terrace
