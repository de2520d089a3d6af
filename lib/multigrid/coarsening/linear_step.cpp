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
struct Parents {
  PetscInt first = -1;
  PetscInt second = -1;

  [[nodiscard]] bool empty() const { return first < 0; }
  [[nodiscard]] std::array<PetscInt, 2> both() const { return {first, second}; }
};

/// The support of a node on an edge, face or cell lies within that of each of its vertices, so its
/// row is shorter than theirs.
class ParentSearch {
  /// Where a node lies along this direction, its shadow, rules out most pairs in one addition.
  static constexpr Point oblique{0.7363, 0.5558, 0.3859};
  static constexpr float rounding = 1e-6F;

  struct Row {
    float shadow;
    std::int16_t length;
    std::int16_t component;
  };
  struct Neighbour {
    PetscInt column;
    float shadow;
  };

 public:
  ParentSearch(const FieldLevel& field, const std::vector<Point>& points)
      : a_(field.matrix),
        points_(points),
        marks_(a_.local_columns(), -1),
        edge_ends_(a_.local_columns(), -1) {
    std::vector<Row> rows(a_.size());
    for (int i = 0; i < a_.size(); ++i) {
      const auto length = static_cast<int>(a_.columns_of(i).size());
      const int counted = field.layout->scale[i] != 0 ? std::min(length, 0x7fff) : 0;
      rows[i] = {static_cast<float>(dot(points[i], oblique)), static_cast<std::int16_t>(counted),
                 static_cast<std::int16_t>(field.components[i])};
      if (length > longer_.size()) longer_.resize(length);
    }
    rows_ = with_ghosts(a_, std::move(rows));
  }

  /// The nearest two neighbours that have the node halfway between them, among the few whose rows
  /// are much longer. They nearly always hold the pair.
  [[nodiscard]] Parents plain_pair(int i) {
    return straightest_pair(i, long_neighbours(i, rows_[i].length * 3 / 2), rounding, 1e-5);
  }

  /// The same where the edge is curved, or one end lies on the boundary and has a shorter row.
  [[nodiscard]] Parents hidden_pair(int i) {
    const std::span<const Neighbour> others = long_neighbours(i, rows_[i].length);
    double farthest = 0;
    for (const Neighbour& other : others) {
      const Point offset = points_[other.column] - points_[i];
      farthest = std::max(farthest, dot(offset, offset));
    }
    const auto widest_miss =
        static_cast<float>(2 * threshold::widest_edge_bend * std::sqrt(farthest));
    const Parents bent =
        straightest_pair(i, others, rounding + widest_miss, threshold::widest_edge_bend);
    // Beside a removed vertex, two other nodes may lie nearly in line by chance.
    return !bent.empty() && holds_columns(bent.first, i) && holds_columns(bent.second, i)
               ? bent
               : Parents();
  }

  /// The vertex with the longest row among those that hold all the columns of row i.
  [[nodiscard]] Parents lone_parent(int i, std::span<const Parents> pairs) {
    // The far ends of the known edges are vertices like i, which spares most of them the tests.
    for (const PetscInt j : a_.columns_of(i)) {
      const auto [first, second] = j < a_.size() ? pairs[j] : Parents();
      edge_ends_[first == i ? second : second == i ? first : i] = i;
    }
    Parents best;
    for (const PetscInt j : a_.columns_of(i)) {
      if (!is_longer(j, i) || j >= a_.size() || edge_ends_[j] == i || !pairs[j].empty()) continue;
      if (!best.empty() && rows_[j].length <= rows_[best.first].length) continue;
      if (holds_columns(j, i) && !has_node_at(i, j, 0.5) && !has_node_at(i, j, -1)) best.first = j;
    }
    return best;
  }

  /// Whether a neighbour lies at that fraction of the way from i to j. One halfway there shows both
  /// to be vertices.
  [[nodiscard]] bool has_node_at(int i, PetscInt j, double fraction) const {
    const Point way = fraction * (points_[j] - points_[i]);
    const double reach = threshold::widest_edge_bend * threshold::widest_edge_bend * dot(way, way);
    return std::ranges::any_of(a_.columns_of(i), [&](PetscInt k) {
      const Point miss = points_[k] - points_[i] - way;
      return dot(miss, miss) < reach && is_alike(k, i);
    });
  }

  [[nodiscard]] bool is_longer(PetscInt j, int i) const {
    return is_alike(j, i) && rows_[j].length > rows_[i].length;
  }

 private:
  /// Those of the same component whose rows have at least this length.
  [[nodiscard]] std::span<const Neighbour> long_neighbours(int i, int least_length) {
    const Row* rows = rows_.data();
    const int component = rows[i].component;
    Neighbour* next = longer_.data();
    for (const PetscInt j : a_.columns_of(i)) {
      *next = {j, rows[j].shadow};
      next +=
          int{rows[j].length >= least_length} & int{rows[j].component == component} & int{j != i};
    }
    return {longer_.data(), next};
  }

  /// The shadows of a pair may miss twice that of node i by `widest_miss`.
  [[nodiscard]] Parents straightest_pair(int i, std::span<const Neighbour> neighbours,
                                         float widest_miss, double widest_bend) const {
    Parents best;
    // First by how far the line through them bends, which curved cells allow, and then by length.
    std::pair least(widest_bend * widest_bend, 0.0);
    for (auto one = neighbours.begin(); one != neighbours.end(); ++one) {
      const float mirror = 2 * rows_[i].shadow - one->shadow;
      for (auto other = neighbours.begin(); other != one; ++other) {
        if (std::abs(other->shadow - mirror) > widest_miss) [[likely]]
          continue;
        const Point miss = points_[one->column] + points_[other->column] - 2 * points_[i];
        const Point span = points_[one->column] - points_[other->column];
        const double square = dot(span, span);
        if (!(dot(miss, miss) <= least.first * square)) continue;
        const std::pair merit(std::max(dot(miss, miss) / square, 1e-12), square);
        if (merit >= least || !(is_longer(one->column, i) || is_longer(other->column, i))) continue;
        least = merit;
        best = {one->column, other->column};
      }
    }
    return best;
  }

  /// Whether row j has all the columns of row i. That of another rank is taken on trust.
  [[nodiscard]] bool holds_columns(PetscInt j, int i) {
    if (j >= a_.size()) return true;
    if (std::exchange(marked_row_, i) != i) {
      for (const PetscInt k : a_.columns_of(i)) marks_[k] = i;
    }
    int count = 0;
    for (const PetscInt k : a_.columns_of(j)) count += marks_[k] == i ? 1 : 0;
    return count == rows_[i].length;
  }

  [[nodiscard]] bool is_alike(PetscInt j, int i) const {
    return rows_[j].component == rows_[i].component;
  }

  const SparseRows& a_;
  const std::vector<Point>& points_;
  std::vector<Row> rows_;
  std::vector<Neighbour> longer_;
  // For each column, the last row that had it, and the last that was joined to it by an edge.
  std::vector<int> marks_;
  std::vector<int> edge_ends_;
  int marked_row_ = -1;
};

struct Pairs {
  /// Of each node that lies halfway between two others, and is no vertex itself.
  std::vector<Parents> of_node;
  /// For each local column, how many of this rank's nodes have it in their pair.
  std::vector<int> children;

  /// An edge of a hexahedron has four faces around it, and a face two cells.
  [[nodiscard]] bool is_surely_vertex(int i) const { return children[i] > 4; }
};

Pairs find_pairs(const FieldLevel& field, ParentSearch& search) {
  const SparseRows& a = field.matrix;
  Pairs found{std::vector<Parents>(a.size()), std::vector<int>(a.local_columns())};
  std::vector<Parents>& pairs = found.of_node;
  for (const bool plain : {true, false}) {
    for (int i = 0; i < a.size(); ++i) {
      if (field.layout->scale[i] == 0 || !pairs[i].empty() || (!plain && found.is_surely_vertex(i)))
        continue;
      pairs[i] = plain ? search.plain_pair(i) : search.hidden_pair(i);
      if (pairs[i].empty()) continue;
      for (const PetscInt j : pairs[i].both()) ++found.children[j];
    }
  }
  // A vertex too may lie between two others. It is then a parent, perhaps on another rank.
  for (int i = 0; i < a.size(); ++i) {
    if (pairs[i].empty()) continue;
    const bool doubtful = found.children[i] > 0 ||
                          (!a.ghosts.empty() && std::ranges::max(a.columns_of(i)) >= a.size());
    if (doubtful && search.has_node_at(i, pairs[i].first, 0.5)) pairs[i] = {};
  }
  // Two nodes whose rows are as long as each other's must not both depend on the other.
  std::vector<char> has_pair(a.size());
  std::ranges::transform(pairs, has_pair.begin(), [](Parents pair) { return !pair.empty(); });
  has_pair = with_ghosts(a, std::move(has_pair));
  for (int i = 0; i < a.size(); ++i) {
    const auto may_circle = [&](PetscInt j) { return has_pair[j] != 0 && !search.is_longer(j, i); };
    if (!pairs[i].empty() && std::ranges::any_of(pairs[i].both(), may_circle)) pairs[i] = {};
  }
  return found;
}

/// The prolongation, given the coarse number of each vertex, and -1 for other nodes. A parent may
/// have parents itself, as an edge of a quadrilateral does. Nothing if they go round in a circle.
std::optional<SparseRows> weights_on_vertices(const SparseRows& a, std::span<const Parents> parents,
                                              const std::vector<PetscInt>& numbers,
                                              const RowRanges& coarse) {
  RowArrays arrays;
  arrays.reserve(a.size(), std::size_t{2} * a.size());
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    if (numbers[i] >= 0) arrays.add(a.global_column(i), 1);
    for (const PetscInt j : parents[i].both()) {
      if (j >= 0) arrays.add(a.global_column(j), 0.5);
    }
  }
  SparseRows weights = sparse_rows(a.comm, a.columns, std::move(arrays));
  for (int generations = 1; generations <= 8; generations *= 2) {
    const std::vector<PetscInt> vertex = with_ghosts(weights, numbers);
    if (!global_any(a.comm,
                    std::ranges::any_of(weights.column, [&](PetscInt j) { return vertex[j] < 0; })))
      return with_columns(weights, coarse, vertex);
    weights = product(weights, weights);
  }
  return std::nullopt;
}

/// Whether the row annihilates constants, so that none of its neighbours is a removed one.
bool is_inner_row(const SparseRows& a, const std::vector<double>& scale, int i) {
  double sum = 0;
  for (PetscInt k = a.start[i]; k < a.start[i + 1]; ++k) {
    if (a.column[k] >= a.size() || scale[a.column[k]] != 0) sum += a.value[k];
  }
  return std::abs(sum) * scale[i] * scale[i] < threshold::inner_row_sum;
}

/// A sample spares linear elements the search. Elements of higher degrees have some nodes halfway
/// between others too, but the rest would lose their coarse functions.
bool looks_quadratic(const FieldLevel& field, ParentSearch& search) {
  const SparseRows& a = field.matrix;
  std::array<double, 2> balances{};
  for (const int i : sample_rows(a, field.layout->scale)) {
    const double halfway = search.plain_pair(i).empty() && search.hidden_pair(i).empty() ? 0 : 1;
    balances[0] += halfway - threshold::least_halfway_share / 2;
    if (is_inner_row(a, field.layout->scale, i))
      balances[1] += halfway - threshold::least_inner_halfway_share;
  }
  reduce_each<double>(a.comm, balances, MPI_SUM);
  // A few inner rows tell nothing.
  constexpr double chance = 5;
  return balances[0] > 0 && balances[1] > -chance;
}

}  // namespace

std::optional<Step> linear_step(FieldLevel& field) {
  const FlatPositions* positions = field.locate();
  if (positions == nullptr) return std::nullopt;
  const LogEvent event("TerraceVertices");
  const SparseRows& a = field.matrix;
  const std::vector<double>& scale = field.layout->scale;
  ParentSearch search(field, positions->points);
  if (!looks_quadratic(field, search)) return std::nullopt;
  const Pairs found = find_pairs(field, search);
  const std::vector<Parents>& pairs = found.of_node;
  const auto halfway = global_sum(a.comm, a.size() - std::ranges::count_if(pairs, &Parents::empty));
  if (halfway <= threshold::least_halfway_share * field.layout->places.size()) return std::nullopt;

  // Beside a turned wall a missing parent is not zero, but has another component.
  std::vector<Parents> parents = pairs;
  std::vector<int> vertices;
  for (int i = 0; i < a.size(); ++i) {
    if (scale[i] == 0 || !pairs[i].empty()) continue;
    if (!field.turn && !found.is_surely_vertex(i)) parents[i] = search.lone_parent(i, pairs);
    if (parents[i].empty()) vertices.push_back(i);
  }
  const RowRanges coarse(a.comm, std::ssize(vertices));
  std::vector<PetscInt> numbers(a.size(), -1);
  std::vector<Point> points;
  std::vector<int> components;
  for (const int i : vertices) {
    numbers[i] = coarse.first() + static_cast<PetscInt>(points.size());
    points.push_back(positions->points[i]);
    components.push_back(field.components[i]);
  }
  std::optional<SparseRows> weights = weights_on_vertices(a, parents, numbers, coarse);
  if (!weights) return std::nullopt;
  return Step{
      .prolongation = std::move(*weights),
      .origin = "the vertices among the nodes",
      .discretisation = std::make_shared<PointCloud>(std::move(points), std::move(components))};
}

}  // namespace terrace
