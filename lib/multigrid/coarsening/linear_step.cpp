#include "multigrid/coarsening/linear_step.hpp"

#include <cmath>

#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "multigrid/policy/row_samples.hpp"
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
    // The few rows that are much longer nearly always hold the pair.
    Parents best = straightest_pair(i, rows_[i].length * 3 / 2, 1e-5);
    if (best == no_parents) {
      best = straightest_pair(i, rows_[i].length, threshold::widest_edge_bend);
      // Beside a removed vertex, two other nodes may lie nearly in line by chance.
      if (best == no_parents || !holds_columns(best[0], i) || !holds_columns(best[1], i))
        return no_parents;
    }
    return has_node_at(i, best[0], 0.5) ? no_parents : best;
  }

  /// The nearest vertex whose row holds all the columns of row i.
  [[nodiscard]] Parents lone_parent(int i, std::span<const Parents> pairs) {
    Parents best = no_parents;
    for (const PetscInt j : columns(i)) {
      if (j >= a_.size() || !is_longer(j, i) || pairs[j] != no_parents) continue;
      if (best[0] >= 0 && rows_[j].length <= rows_[best[0]].length) continue;
      if (holds_columns(j, i) && !has_node_at(i, j, 0.5) && !has_node_at(i, j, -1)) best[0] = j;
    }
    return best;
  }

  [[nodiscard]] bool is_longer(PetscInt j, int i) const {
    return is_alike(j, i) && rows_[j].length > rows_[i].length;
  }

 private:
  struct Row {
    int length;
    int component;
  };

  [[nodiscard]] Parents straightest_pair(int i, int least_length, double widest_bend) {
    longer_.clear();
    for (const PetscInt j : columns(i)) {
      if (j != i && is_alike(j, i) && rows_[j].length >= least_length)
        longer_.emplace_back(j, points_[j] - points_[i]);
    }
    Parents best = no_parents;
    // First by how far the line through them bends, which curved cells allow, and then by length.
    std::pair least(widest_bend * widest_bend, 0.0);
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
    return best;
  }

  [[nodiscard]] std::span<const PetscInt> columns(PetscInt i) const {
    return a_.column.subspan(a_.start[i], a_.start[i + 1] - a_.start[i]);
  }

  /// Whether row j has all the columns of row i. That of another rank is taken on trust.
  [[nodiscard]] bool holds_columns(PetscInt j, int i) {
    if (j >= a_.size()) return true;
    for (const PetscInt k : columns(i)) marks_[k] = i;
    return std::ranges::count_if(columns(j), [&](PetscInt k) { return marks_[k] == i; }) ==
           rows_[i].length;
  }

  [[nodiscard]] bool is_alike(PetscInt j, int i) const {
    return rows_[j].component == rows_[i].component;
  }

  /// Whether a neighbour lies at that fraction of the way from i to j. One halfway there shows both
  /// to be vertices.
  [[nodiscard]] bool has_node_at(int i, PetscInt j, double fraction) const {
    const Point way = fraction * (points_[j] - points_[i]);
    const double reach = threshold::widest_edge_bend * threshold::widest_edge_bend * dot(way, way);
    return std::ranges::any_of(columns(i), [&](PetscInt k) {
      const Point miss = points_[k] - points_[i] - way;
      return dot(miss, miss) < reach && is_alike(k, i);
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
  // A sample spares linear elements the search.
  double balance = 0;
  for (const int i : sample_rows(a, scale))
    balance += (search.pair_around(i) != no_parents ? 1 : 0) - threshold::least_halfway_share / 2;
  if (global_sum(a.comm, balance) <= 0) return std::nullopt;
  std::vector<Parents> pairs(a.size(), no_parents);
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] != 0) pairs[i] = search.pair_around(i);
  }
  // Two nodes whose rows are as long as each other's must not both depend on the other.
  const std::vector<Parents> first_pairs = with_ghosts(a, pairs);
  for (int i = 0; i < a.size(); ++i) {
    const auto may_circle = [&](PetscInt j) {
      return j >= 0 && !search.is_longer(j, i) && first_pairs[j] != no_parents;
    };
    if (std::ranges::any_of(pairs[i], may_circle)) pairs[i] = no_parents;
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
