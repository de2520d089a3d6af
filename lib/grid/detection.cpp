#include "grid/detection.hpp"

#include <cmath>
#include <map>

#include "core/vec.hpp"
#include "grid/matrix_blocks.hpp"

namespace terrace::grid {
namespace {

bool is_supported(const Shape& shape) {
  return shape.components <= most_components && shape.unknowns() > shape.components &&
         Numbering::suffices_for(shape);
}

/// The given axes as those of a new grid, without the ones that have a single point.
struct AxisChoice {
  AxisChoice(const Index& size, const Index& order, int components)
      : shape{.dimension = 0, .components = components} {
    for (const int axis : order) {
      if (size[axis] <= 1) continue;
      source[shape.dimension] = axis;
      shape.size[shape.dimension++] = size[axis];
    }
  }

  [[nodiscard]] Index operator()(const Index& point, int otherwise = 0) const {
    Index result{otherwise, otherwise, otherwise};
    for (int axis = 0; axis < shape.dimension; ++axis) result[axis] = point[source[axis]];
    return result;
  }

  Shape shape;
  Index source{};
};

template <class Item>
std::vector<Item> from_all_ranks(MPI_Comm comm, const std::vector<Item>& own) {
  return joined(exchange(comm, ByRank<Item>(rank_count(comm), own)));
}

/// The coordinates of the planes across one axis.
class Planes {
 public:
  /// Coordinates that are closer than `tolerance` belong to one plane.
  explicit Planes(double tolerance = 0) : tolerance_(tolerance) {}

  [[nodiscard]] int count() const { return static_cast<int>(sorted_.size()); }

  /// The index of a plane, or -1. Rows are mostly in order, so it first tries near the last answer.
  [[nodiscard]] int find(double x) {
    if (matches(last_, x) || matches(++last_, x)) return last_;
    last_ = static_cast<int>(std::ranges::lower_bound(sorted_, x - tolerance_) - sorted_.begin());
    return matches(last_, x) ? last_ : -1;
  }

  /// Notes a coordinate. It counts after the next sort(), which comes by itself as they pile up.
  void add(double x) {
    if (find(x) >= 0 || (!pending_.empty() && x == pending_.back())) return;
    pending_.push_back(x);
    if (pending_.size() > sorted_.size()) sort();
  }
  void share(MPI_Comm comm) {
    sort();
    pending_ = from_all_ranks(comm, sorted_);
    sort();
  }

 private:
  [[nodiscard]] bool matches(int index, double x) const {
    return index < count() && std::abs(sorted_[index] - x) <= tolerance_;
  }
  void sort() {
    sorted_.insert(sorted_.end(), pending_.begin(), pending_.end());
    pending_.clear();
    std::ranges::sort(sorted_);
    const auto same = [&](double a, double b) { return b - a <= tolerance_ / 2; };
    sorted_.erase(std::unique(sorted_.begin(), sorted_.end(), same), sorted_.end());
  }

  double tolerance_;
  std::vector<double> sorted_;
  std::vector<double> pending_;
  int last_ = 0;
};

/// Empty if the planes cross in more than `most_points`.
std::optional<std::array<Planes, 3>> find_planes(MPI_Comm comm, std::span<const Point> positions,
                                                 int components, double most_points) {
  // Mesh generators leave errors of about this size in the nodes of a straight line.
  constexpr double precision = 1e-9;
  std::array<double, 6> bounds{};  // The greatest of x and of -x.
  bounds.fill(-HUGE_VAL);
  double total = 0;
  for (std::size_t i = 0; i < positions.size(); i += components) {
    const Point& x = positions[i];
    for (int axis = 0; axis < 3; ++axis) {
      bounds[axis] = std::max(bounds[axis], x[axis]);
      bounds[3 + axis] = std::max(bounds[3 + axis], -x[axis]);
    }
    total += x[0] + x[1] + x[2];
  }
  if (global_any(comm, !std::isfinite(total))) return std::nullopt;
  MPI_Allreduce(MPI_IN_PLACE, bounds.data(), bounds.size(), MPI_DOUBLE, MPI_MAX, comm);

  std::array<Planes, 3> planes;
  for (int axis = 0; axis < 3; ++axis) {
    planes[axis] = Planes(precision * (bounds[axis] + bounds[3 + axis]));
  }
  const auto too_many = [&] {
    return 1.0 * planes[0].count() * planes[1].count() * planes[2].count() > most_points;
  };
  for (std::size_t i = 0; i < positions.size() && !too_many(); i += components) {
    for (int axis = 0; axis < 3; ++axis) planes[axis].add(positions[i][axis]);
  }
  if (global_any(comm, too_many())) return std::nullopt;
  for (Planes& along : planes) along.share(comm);
  return too_many() ? std::nullopt : std::optional(std::move(planes));
}

/// The axes by how often consecutive points differ along them, so that memory follows the rows.
Index fastest_first(MPI_Comm comm, std::span<const Point> positions, int components,
                    std::array<Planes, 3>& planes) {
  constexpr std::size_t sample = 50000;
  Index changes{};
  for (int axis = 0; axis < 3; ++axis) {
    int last = 0;
    for (std::size_t i = 0; i < std::min(positions.size(), sample); i += components) {
      const int index = planes[axis].find(positions[i][axis]);
      changes[axis] += static_cast<int>(index != std::exchange(last, index));
    }
    changes[axis] = global_max(comm, changes[axis]);
  }
  Index order{0, 1, 2};
  std::ranges::stable_sort(order, std::greater(), [&](int axis) { return changes[axis]; });
  return order;
}

/// The numbers of two points that the matrix couples.
using Coupling = std::array<GlobalIndex, 2>;

/// Those of some rows from all over this rank. Empty if a row is too long for a stencil.
std::optional<std::vector<Coupling>> sample_couplings(const MatrixBlocks& a, int components) {
  constexpr int most_rows = 2000;
  std::vector<Coupling> sample;
  for (int k = 0; k < std::min(a.size(), most_rows); ++k) {
    const int row = a.size() <= most_rows ? k : static_cast<int>(k * 2654435761U % a.size());
    const GlobalIndex point = a.global_column(row) / components;
    int length = 0;
    a.for_each_entry(row, [&](PetscInt column, double value) {
      if (value == 0) return;
      ++length;
      const GlobalIndex other = a.global_column(column) / components;
      if (other != point) sample.push_back({point, other});
    });
    if (length > 27 * components) return std::nullopt;
  }
  return sample;
}

/// The distances between coupled points that are common on the rank with the largest sample, and
/// might be the length of a line or of a plane. They ascend, and end with the number of points.
std::vector<GlobalIndex> likely_strides(MPI_Comm comm, const std::vector<Coupling>& sample,
                                        GlobalIndex points) {
  std::map<GlobalIndex, std::size_t> counts;
  for (const auto& [from, to] : sample) ++counts[std::abs(to - from)];
  std::vector<GlobalIndex> strides;
  for (const auto& [distance, count] : counts) {
    if (distance > 1 && points % distance == 0 && 100 * count > sample.size()) {
      strides.push_back(distance);
    }
  }
  strides.push_back(points);
  const bool largest = std::ssize(sample) == global_max<GlobalIndex>(comm, std::ssize(sample));
  broadcast(comm, strides, global_max(comm, largest ? rank_of(comm) : 0));
  return strides;
}

Index point_number(GlobalIndex number, const Index& size) {
  return {static_cast<int>(number % size[0]), static_cast<int>(number / size[0] % size[1]),
          static_cast<int>(number / size[0] / size[1])};
}

/// How many couplings would join the opposite ends of an axis. Infinite if some join no neighbours.
double count_wraps(const std::vector<Coupling>& sample, const Index& size) {
  double wraps = 0;
  for (const auto& [from, to] : sample) {
    const Index a = point_number(from, size);
    const Index b = point_number(to, size);
    for (int axis = 0; axis < 3; ++axis) {
      const int distance = std::abs(a[axis] - b[axis]);
      if (distance <= 1) continue;
      if (distance != size[axis] - 1) return HUGE_VAL;
      ++wraps;
    }
  }
  return wraps;
}

}  // namespace

std::optional<RowPoints> points_of_box(const Shape& shape, const Box& own) {
  const AxisChoice choice(shape.size, {0, 1, 2}, shape.components);
  if (!is_supported(choice.shape)) return std::nullopt;
  RowPoints result{.shape = choice.shape};
  if (own.empty()) return result;
  const Numbering numbering(choice.shape);
  const Box box{choice(own.low), choice(own.high, 1)};
  const int length = box.extent(0) * shape.components;
  result.keys.resize(box.volume() * shape.components);
  Key* next = result.keys.data();
  for_each_line(box, [&](const Index& first) {
    std::iota(next, next + length, numbering.key(first));
    next += length;
  });
  return result;
}

std::optional<RowPoints> points_at_positions(MPI_Comm comm, std::span<const Point> positions,
                                             int components, double least_filling) {
  const auto points = global_sum<GlobalIndex>(comm, std::ssize(positions)) / components;
  auto planes = find_planes(comm, positions, components, points / least_filling);
  if (!planes) return std::nullopt;
  auto& [x, y, z] = *planes;
  const AxisChoice choice({x.count(), y.count(), z.count()},
                          fastest_first(comm, positions, components, *planes), components);
  if (!is_supported(choice.shape) || choice.shape.box().volume() < points) return std::nullopt;

  const Numbering numbering(choice.shape);
  RowPoints result{.shape = choice.shape, .keys = std::vector<Key>(positions.size())};
  bool lost = false;
  for (std::size_t i = 0; i < positions.size(); i += components) {
    const Index point{x.find(positions[i][0]), y.find(positions[i][1]), z.find(positions[i][2])};
    lost = lost || std::ranges::min(point) < 0;
    std::iota(&result.keys[i], &result.keys[i] + components, numbering.key(choice(point)));
  }
  return global_any(comm, lost) ? std::nullopt : std::optional(std::move(result));
}

bool has_short_rows(Mat aij, int components) {
  return !global_any(comm_of(aij), !sample_couplings(MatrixBlocks(aij), components));
}

std::optional<RowPoints> points_in_order(Mat aij, int components) {
  MPI_Comm comm = comm_of(aij);
  const MatrixBlocks a(aij);
  PetscInt rows = 0;
  check(MatGetSize(aij, &rows, nullptr));
  const GlobalIndex points = rows / components;
  const auto sample = sample_couplings(a, components);
  if (global_any(comm, !sample || a.size() % components != 0) || points < 2) return std::nullopt;

  // Lines of a wrong length can fit too, as a helix. The right ones seldom wrap around.
  const std::vector<GlobalIndex> strides = likely_strides(comm, *sample, points);
  Index best{};
  double fewest_wraps = HUGE_VAL;
  for (const GlobalIndex line : strides) {
    for (const GlobalIndex plane : strides) {
      if (plane % line != 0 || (plane == line && line != points)) continue;
      if (std::max({line, plane / line, points / plane}) > std::numeric_limits<int>::max())
        continue;
      const Index size{static_cast<int>(line), static_cast<int>(plane / line),
                       static_cast<int>(points / plane)};
      const double wraps = global_sum(comm, count_wraps(*sample, size));
      if (wraps >= fewest_wraps) continue;
      fewest_wraps = wraps;
      best = size;
    }
  }
  // The components of a vector field whose block size is not set look like very short lines.
  if (components == 1 && (best[0] == 2 || best[0] == 3)) return points_in_order(aij, best[0]);
  const Shape shape = AxisChoice(best, {0, 1, 2}, components).shape;
  if (!is_supported(shape)) return std::nullopt;

  const Numbering numbering(shape);
  RowPoints result{.shape = shape, .keys = std::vector<Key>(a.size())};
  for (int row = 0; row < a.size();) {
    const Index point = point_number(a.global_column(row) / components, shape.size);
    const auto length = static_cast<int>(
        std::min<GlobalIndex>(GlobalIndex{shape.size[0] - point[0]} * components, a.size() - row));
    std::iota(&result.keys[row], &result.keys[row] + length, numbering.key(point));
    row += length;
  }
  return result;
}

}  // namespace terrace::grid
