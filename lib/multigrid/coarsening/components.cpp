#include "multigrid/coarsening/components.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "core/dense.hpp"
#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// A row among those that lie at its point.
struct NodeRow {
  int index = 0;
  int rows = 1;
  /// How many of those are no Dirichlet rows.
  int free_rows = 0;
};

/// Groups the rows by runs of equal points.
template <class PointOf, class IsFree>
std::vector<NodeRow> group_runs(std::size_t size, const PointOf& point, const IsFree& is_free) {
  std::vector<NodeRow> node_rows(size);
  for (std::size_t first = 0, last = 0; first < size; first = last) {
    int free_rows = 0;
    for (; last < size && point(last) == point(first); ++last) free_rows += is_free(last) ? 1 : 0;
    for (std::size_t i = first; i < last; ++i)
      node_rows[i] = {static_cast<int>(i - first), static_cast<int>(last - first), free_rows};
  }
  return node_rows;
}

/// For rows in any order and on any ranks. Each point has a rank that groups its rows.
std::vector<NodeRow> group_across_ranks(MPI_Comm comm, const std::vector<Point>& points,
                                        std::span<const double> scale) {
  struct Row {
    Point point;
    bool free;
  };
  const int ranks = rank_count(comm);
  const auto host = [&](const Point& x) {
    return std::hash<double>()(x[0] + 0.754877 * x[1] + 0.569840 * x[2]) % ranks;
  };
  ByRank<Row> sent(ranks);
  for (std::size_t i = 0; i < points.size(); ++i)
    sent[host(points[i])].push_back({points[i], scale[i] != 0});
  const ByRank<Row> received = exchange(comm, std::move(sent));
  const std::vector<Row> rows = joined(received);
  std::vector<int> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) -> const Point& { return rows[i].point; });
  const std::vector<NodeRow> sorted = group_runs(
      rows.size(), [&](std::size_t k) { return rows[order[k]].point; },
      [&](std::size_t k) { return rows[order[k]].free; });
  std::vector<NodeRow> node_rows(rows.size());
  for (std::size_t k = 0; k < order.size(); ++k) node_rows[order[k]] = sorted[k];

  ByRank<NodeRow> answers(ranks);
  for (auto next = node_rows.begin(); auto& answer : answers) {
    const std::size_t count = received[&answer - answers.data()].size();
    answer.assign(next, next + count);
    next += count;
  }
  answers = exchange(comm, std::move(answers));
  std::vector<std::size_t> taken(ranks);
  node_rows.clear();
  for (const Point& x : points) node_rows.push_back(answers[host(x)][taken[host(x)]++]);
  return node_rows;
}

/// The number of rows that most rows share their point with.
int usual_width(MPI_Comm comm, std::span<const NodeRow> node_rows) {
  std::array<GlobalIndex, 8> counts{};
  for (const NodeRow& row : node_rows) ++counts[std::min<int>(row.rows, counts.size() - 1)];
  MPI_Allreduce(MPI_IN_PLACE, counts.data(), counts.size(), MPI_INT64_T, MPI_SUM, comm);
  return static_cast<int>(std::ranges::max_element(counts) - counts.begin());
}

Point unit(const Point& vector) { return norm(vector) > 0 ? (1 / norm(vector)) * vector : vector; }

int largest_axis(const Point& d) {
  return static_cast<int>(std::ranges::max_element(d, {}, [](double x) { return std::abs(x); }) -
                          d.begin());
}

/// The gradient of a linear pressure is constant, so G takes the pressure x_a to component a of
/// each row's direction, times the integral of its basis function. That may be negative, or zero.
std::vector<Point> directions_from_gradient(const SparseRows& g, const std::vector<Point>& points,
                                            std::vector<Point> pressure_points) {
  pressure_points = with_ghosts(g, std::move(pressure_points));
  std::vector<Point> directions(g.size());
  for (int i = 0; i < g.size(); ++i) {
    Point moment{};
    double terms = 0;
    for (PetscInt k = g.start[i]; k < g.start[i + 1]; ++k) {
      const Point term = g.value[k] * (pressure_points[g.column[k]] - points[i]);
      moment += term;
      terms += norm(term);
    }
    if (norm(moment) > threshold::least_gradient_moment * terms) directions[i] = unit(moment);
  }
  return directions;
}

/// The directions of the rows at a wall, where a node lacks some of its free rows.
class WallDirections {
 public:
  WallDirections(const FieldLevel& field, std::span<const NodeRow> node_rows, int width)
      : a_(field.matrix), directions_(node_rows.size()) {
    for (int i = 0; i < node_rows.size(); ++i) {
      if (node_rows[i].free_rows == width && node_rows[i].rows == width) {
        directions_[i][node_rows[i].index] = 1;
      } else if (field.layout->scale[i] != 0) {
        rows_.push_back(i);
      }
    }
  }

  [[nodiscard]] std::span<const int> rows() const { return rows_; }
  [[nodiscard]] const Point& operator[](int i) const { return directions_[i]; }

  /// Whether estimates for all rows are right for those away from the walls.
  [[nodiscard]] bool confirms(const std::vector<Point>& estimates) const {
    GlobalIndex judged = 0;
    GlobalIndex wrong = 0;
    for (std::size_t i = 0; i < estimates.size(); ++i) {
      if (directions_[i] == Point{} || estimates[i] == Point{}) continue;
      ++judged;
      wrong += std::abs(dot(directions_[i], estimates[i])) < threshold::same_direction ? 1 : 0;
    }
    return 100 * global_sum(a_.comm, wrong) <
           threshold::common_percentage * global_sum(a_.comm, judged);
  }

  /// A nearly annihilates constant fields, so a row points as its neighbours do, weighted by their
  /// couplings. That is rough for the stress form, so where there is an estimate it only sets the
  /// sign.
  void relax(const std::vector<Point>& estimates) {
    for (int sweep = 0; sweep < 3; ++sweep) {
      const std::vector<Point> ghosts = ghost_items(a_, directions_);
      for (const int i : rows_) {
        Point pull{};
        double diagonal = 0;
        for (PetscInt k = a_.start[i]; k < a_.start[i + 1]; ++k) {
          const PetscInt j = a_.column[k];
          if (j == i) diagonal = a_.value[k];
          if (j != i)
            pull += a_.value[k] * (j < a_.size() ? directions_[j] : ghosts[j - a_.size()]);
        }
        pull = unit(-diagonal * pull);
        const bool estimated = !estimates.empty() && estimates[i] != Point{};
        directions_[i] =
            estimated ? std::copysign(1.0, dot(pull, estimates[i])) * estimates[i] : pull;
      }
    }
  }

 private:
  const SparseRows& a_;
  std::vector<Point> directions_;
  std::vector<int> rows_;
};

/// The directions of a node's rows, on as many axes as there are rows.
struct Axes {
  std::vector<int> axes;
  DenseMatrix directions;  // row by axis
};

/// The axes that see the most of the directions.
Axes best_axes(const WallDirections& wall, std::span<const int> rows, int width) {
  const auto count = static_cast<int>(rows.size());
  Axes best;
  double most = -1;
  for (unsigned subset = 1; subset < 1U << width; ++subset) {
    if (std::popcount(subset) != count) continue;
    Axes candidate{{}, DenseMatrix(count, count)};
    double seen = 0;
    for (int a = 0; a < width; ++a) {
      if ((subset >> a & 1U) == 0) continue;
      for (int k = 0; k < count; ++k)
        seen += std::pow(candidate.directions(k, std::ssize(candidate.axes)) = wall[rows[k]][a], 2);
      candidate.axes.push_back(a);
    }
    if (seen <= most) continue;
    most = seen;
    best = std::move(candidate);
  }
  return best;
}

/// A field that is tangential at the wall is known from as many Cartesian components as the node
/// has free rows. So those rows count as these components, and `turn` takes their values back.
void assign_wall_rows(FieldLevel& field, const std::vector<Point>& points,
                      const WallDirections& wall, bool turned, std::span<const NodeRow> node_rows,
                      int width) {
  std::map<Point, std::vector<int>> nodes;
  for (const int i : wall.rows()) nodes[points[i]].push_back(i);
  std::map<int, std::vector<std::pair<int, double>>> turn_rows;
  for (const auto& [point, rows] : nodes) {
    // The order of the rows tells, as long as none was removed or turned.
    if (std::ssize(rows) > width || (!turned && node_rows[rows[0]].rows == width)) continue;
    const auto [axes, directions] = best_axes(wall, rows, width);
    for (int k = 0; k < rows.size(); ++k) field.components[rows[k]] = axes[k];
    const bool sound = std::ranges::all_of(rows, [&](int i) { return wall[i] != Point{}; });
    if (!turned || !sound ||
        (rows.size() == 2 && std::abs(dot(wall[rows[0]], wall[rows[1]])) > 0.5))
      continue;
    const DenseMatrix weights = inverse(directions);
    for (int k = 0; k < rows.size(); ++k) {
      for (int m = 0; m < rows.size(); ++m) turn_rows[rows[k]].emplace_back(rows[m], weights(m, k));
    }
  }
  if (!turned) return;
  const SparseRows& a = field.matrix;
  RowArrays arrays;
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    const auto found = turn_rows.find(i);
    if (found == turn_rows.end()) arrays.add(a.global_column(i), 1);
    if (found == turn_rows.end()) continue;
    for (const auto& [column, weight] : found->second) arrays.add(a.global_column(column), weight);
  }
  field.turn = sparse_rows(a.comm, a.columns, std::move(arrays));
}

void follow_walls(FieldLevel& field, const std::vector<Point>& points,
                  std::span<const NodeRow> node_rows, int width, std::vector<Point> estimates,
                  bool flow) {
  MPI_Comm comm = field.matrix.comm;
  WallDirections wall(field, node_rows, width);
  if (!global_any(comm, !wall.rows().empty())) return;
  const bool reliable = flow && wall.confirms(estimates);
  if (!reliable) estimates.clear();
  wall.relax(estimates);
  GlobalIndex askew = 0;
  for (const int i : wall.rows()) {
    const int axis = node_rows[i].rows == width ? node_rows[i].index : largest_axis(wall[i]);
    askew +=
        reliable && estimates[i] != Point{} && wall[i][axis] < threshold::same_direction ? 1 : 0;
  }
  const bool turned = 100 * global_sum(comm, askew) >=
                      threshold::common_percentage * global_sum(comm, std::ssize(wall.rows()));
  assign_wall_rows(field, points, wall, turned, node_rows, width);
}

std::vector<NodeRow> group_consecutive(const FieldLevel& field, const std::vector<Point>& points) {
  return group_runs(
      points.size(), [&](std::size_t i) -> const Point& { return points[i]; },
      [&](std::size_t i) { return field.layout->scale[i] != 0; });
}

/// Sets the components from what the caller has said. Returns whether that settles them.
bool take_known_components(FieldLevel& field) {
  const int rows = field.matrix.size();
  auto known = field.discretisation ? field.discretisation->components(rows) : std::nullopt;
  field.components = known.value_or(cyclic_components(rows, field.block_size));
  return known || field.block_size > 1;
}

std::optional<std::vector<Point>> points_of(const FieldLevel& field) {
  if (!field.discretisation || field.discretisation->has_meshes()) return std::nullopt;
  auto points = field.discretisation->positions();
  if (points) field.require_rows(points->size());
  return points;
}

}  // namespace

void identify_components(AssembledLevel& level) {
  const LogEvent event("TerraceComponents");
  MPI_Comm comm = level.comm();
  FieldLevel& field = level.primal;
  const bool known = take_known_components(field);
  if (level.constraint) take_known_components(level.constraint->pressure);
  const bool flow = level.constraint && !level.constraint->multipliers;
  const auto points = level.copies > 1 || (known && !flow) ? std::nullopt : points_of(field);
  if (!points) return;

  std::vector<NodeRow> node_rows = group_consecutive(field, *points);
  if (flow && usual_width(comm, node_rows) == 1)
    node_rows = group_across_ranks(comm, *points, field.layout->scale);
  const int width = usual_width(comm, node_rows);
  if (width > 3 || (width == 1 && (known || !flow))) return;
  auto pressures = flow ? points_of(level.constraint->pressure) : std::nullopt;
  const std::vector<Point> estimates =
      pressures
          ? directions_from_gradient(level.constraint->gradient, *points, std::move(*pressures))
          : std::vector<Point>(points->size());
  if (width == 1) {
    std::ranges::transform(estimates, field.components.begin(), largest_axis);
    return;
  }
  if (!known) std::ranges::transform(node_rows, field.components.begin(), &NodeRow::index);
  const std::vector<int> given = field.components;
  follow_walls(field, *points, node_rows, width, estimates, flow);
  if (known && !field.turn) field.components = given;
}

}  // namespace terrace
