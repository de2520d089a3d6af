#include "transfer/linear_moments.hpp"

#include "core/noise.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/clipping.hpp"

namespace terrace {
namespace {

using Block = LinearMoments::Block;

/// Barycentric coordinates closer to zero than this belong to coinciding faces.
constexpr double rounding = 1e-14;

/// Sums the integrals of the products of a cell's barycentric coordinates, over simplices whose
/// vertices are given in those coordinates.
template <int size>
class MassSum {
 public:
  // On a simplex, the integral of a b is sum(a_i b_i) + sum(a_i) sum(b_i), times a constant.
  void operator()(const std::array<const ClipVertex<4>*, size>& vertices, double measure) {
    Four sum = vertices[0]->position;
    Products products = products_of(sum);
    const auto add = [&](const Four& point) {
      const Products more = products_of(point);
      for (int k = 0; k < 3; ++k) products[k] += more[k];
    };
    for (int i = 1; i < size; ++i) {
      sum += vertices[i]->position;
      add(vertices[i]->position);
    }
    add(sum);
    first_ += measure * sum;
    for (int k = 0; k < 3; ++k) second_[k] += measure * products[k];
  }

  [[nodiscard]] bool empty() const { return first_[0] + first_[1] + first_[2] + first_[3] == 0; }

  /// The coordinates add up to one, which gives the diagonal.
  [[nodiscard]] Block mass() const {
    const auto& [a, b, c] = second_;
    const Four rest{a + b + c[0], a + Two{b[1], b[0]} + c[1]};
    const Four d = (size + 1) * first_ - rest;
    constexpr double scale = 1.0 / (size * (size + 1));
    return {scale * Four(d[0], c[0], a[0], b[0]), scale * Four(c[0], d[1], b[1], a[1]),
            scale * Four(a[0], b[1], d[2], c[1]), scale * Four(b[0], a[1], c[1], d[3])};
  }

 private:
  /// The mixed products of the coordinates, in pairs: (0 2, 1 3), (0 3, 1 2) and (0 1, 2 3).
  using Products = std::array<Two, 3>;
  static Products products_of(const Four& point) {
    const auto& [low, high] = point;
    return {low * high, low * Two{high[1], high[0]}, Two{low[0], high[0]} * Two{low[1], high[1]}};
  }

  Four first_{};
  Products second_{};
};

/// The cell in its own coordinates, with the source's coordinates as the heights of its vertices.
inline std::array<ClipVertex<4>, 4> cell_with(const Block& heights) {
  return {{{Four(1, 0, 0, 0), {heights[0]}},
           {Four(0, 1, 0, 0), {heights[1]}},
           {Four(0, 0, 1, 0), {heights[2]}},
           {Four(0, 0, 0, 1), {heights[3]}}}};
}

/// Over some points, the extremes of each of a cell's coordinates.
struct Range {
  Four lowest;
  Four highest;

  template <int size>
  static Range of(const Block& points) {
    Range range{points[0], points[0]};
    for (int j = 1; j < size; ++j)
      range = {lesser(range.lowest, points[j]), greater(range.highest, points[j])};
    return range;
  }
  /// Whether a facet of the cell has all the points beyond it.
  [[nodiscard]] bool is_outside() const {
    return std::min(std::min(highest[0], highest[1]), std::min(highest[2], highest[3])) <= rounding;
  }
  [[nodiscard]] bool is_cut_by(int facet) const { return lowest[facet] < -rounding; }
};

/// Finds the facets of a source cell that cut the target, and returns their number. Those that
/// leave the least come first, which saves the others much of their work.
inline std::size_t cutting_sides(const Range& range, std::array<int, 4>& sides) {
  // The share of the target's height that is left; one for a facet that does not cut.
  const auto depth = [](Two lowest) { return lowest < -rounding ? lowest : 0; };
  const Four left =
      range.highest / (range.highest - Four(depth(range.lowest.low), depth(range.lowest.high)));
  std::size_t count = 0;
  for (int k = 0; k < 4; ++k) {
    int place = 0;
    for (int j = 0; j < 4; ++j) place += (j < k ? left[j] <= left[k] : left[j] < left[k]) ? 1 : 0;
    sides[place] = k;
    count += range.is_cut_by(k) ? 1 : 0;
  }
  return count;
}

/// Pairs the facets by a hash of their vertices' numbers. A false pair would only cost time.
std::vector<std::array<int, 4>> facet_neighbours(const MeshData& mesh, int cells) {
  struct Facet {
    std::uint64_t hash;
    int cell;
    int opposite;
  };
  const auto hash_of = [&](int vertex) { return index_hash(mesh.vertex_numbers[vertex]); };
  std::vector<std::array<int, 4>> neighbours(cells);
  std::vector<Facet> facets;
  facets.reserve(mesh.cell_vertices.size());
  for (int cell = 0; cell < cells; ++cell) {
    neighbours[cell].fill(cell);
    std::uint64_t sum = 0;
    for (const int vertex : mesh.vertices_of(cell)) sum += hash_of(vertex);
    for (int k = 0; const int vertex : mesh.vertices_of(cell))
      facets.push_back({sum - hash_of(vertex), cell, k++});
  }
  std::ranges::sort(facets, {}, &Facet::hash);
  for (std::size_t i = 1; i < facets.size(); ++i) {
    const Facet& a = facets[i - 1];
    const Facet& b = facets[i];
    if (a.hash != b.hash) continue;
    neighbours[a.cell][a.opposite] = b.cell;
    neighbours[b.cell][b.opposite] = a.cell;
  }
  return neighbours;
}

}  // namespace

LinearMoments::BarycentricMap::BarycentricMap(const AffineMap& map, int dimension)
    : origin(map.origin) {
  const Jacobian gradients = map.jacobian.inverse_transpose();
  const auto beyond = [&](int k) { return k > dimension ? 1.0 : 0.0; };
  offsets = {1, 0, beyond(2), beyond(3)};
  for (int d = 0; d < 3; ++d) {
    const auto slope = [&](int k) { return k > dimension ? 0 : gradients.columns[k - 1][d]; };
    slopes[d] = {-slope(1) - slope(2) - slope(3), slope(1), slope(2), slope(3)};
  }
}

template <int size>
inline Block LinearMoments::BarycentricMap::at(const std::array<Point, 4>& points) const {
  Block values;
  for (int j = 0; j < 4; ++j) {
    const auto [x, y, z] = points[j < size ? j : 0] - origin;
    values[j] = offsets + x * slopes[0] + y * slopes[1] + z * slopes[2];
  }
  return values;
}

LinearMoments::LinearMoments(NearbyCells& cells)
    : cells_(cells),
      neighbours_(facet_neighbours(cells.mesh(), cells.findable_count())),
      queue_(neighbours_.size() + 1),
      marks_(neighbours_.size()) {
  maps_.reserve(cells.findable_count());
  for (int cell = 0; cell < cells.findable_count(); ++cell) {
    maps_.emplace_back(simplex_map(cells.mesh(), cell), cells.mesh().dimension);
  }
}

Block LinearMoments::add(const CellGeometry& cell, Moments& moments) {
  const int dimension = cell.reference().dimension;
  if (dimension == 1) return add<2>(cell, moments);
  return dimension == 2 ? add<3>(cell, moments) : add<4>(cell, moments);
}

/// Written without a branch, since no processor could predict whether a cell is new and wanted.
inline void LinearMoments::enqueue(int source, bool wanted) {
  const bool taken = wanted & (marks_[source] != turn_);
  queue_[queued_] = source;
  queued_ += taken ? 1 : 0;
  marks_[source] += taken * (turn_ - marks_[source]);
}

/// The target's cells follow each other closely, so the last start is mostly a step or two away.
int LinearMoments::locate(const Point& point) {
  constexpr int most_steps = 8;
  for (int step = 0, source = start_; source >= 0 && step < most_steps; ++step) {
    const Four coordinates = maps_[source].at<1>({point})[0];
    int least = 0;
    for (int k = 1; k < 4; ++k) least = coordinates[k] < coordinates[least] ? k : least;
    if (coordinates[least] >= 0) return source;
    source = neighbours_[source][least];
  }
  return cells_.locate(point);
}

// A walk from the source cell at the centre, across the facets that cut the target cell, finds all
// pieces unless the source has a boundary there. Only then is the tree asked.
template <int size>
Block LinearMoments::add(const CellGeometry& cell, Moments& moments) {
  Target target{{}, {{cell.vertex(0), cell.jacobian({})}, size - 1}, cell.measure()};
  std::ranges::copy(cell.nodes(), target.corners.begin());
  MassSum<size> whole;
  clip<size>(cell_with({}), target.measure, {}, whole);
  target.uncovered = whole.mass();
  ++turn_;
  start_ = locate(cell.centre());
  if (start_ >= 0) enqueue(start_, true);
  add_queued<size>(target, moments);
  if (measure_of(target.uncovered) > 10 * rounding * target.measure) {
    cells_.find(bounding_box(cell), found_);
    for (const int source : found_) enqueue(source, true);
    add_queued<size>(target, moments);
  }
  return target.uncovered;
}

template <int size>
void LinearMoments::add_queued(Target& target, Moments& moments) {
  const MeshData& mesh = cells_.mesh();
  for (std::size_t next = 0; next < queued_; ++next) {
    const int source = queue_[next];
    const Block hats = maps_[source].at<size>(target.corners);
    const Range range = Range::of<size>(hats);
    if (range.is_outside()) continue;
    std::array<Point, 4> corners;
    const int* vertices = &mesh.cell_vertices[static_cast<std::size_t>(source) * size];
    for (int j = 0; j < size; ++j) corners[j] = mesh.vertices[vertices[j]];
    if (Range::of<size>(target.map.at<size>(corners)).is_outside()) continue;
    std::array<int, 4> sides;
    MassSum<size> piece;
    clip<size>(cell_with(hats), target.measure, {sides.data(), cutting_sides(range, sides)}, piece);
    if (piece.empty()) continue;
    add_piece<size>(source, hats, piece.mass(), target, moments);
    for (int k = 0; k < size; ++k) enqueue(neighbours_[source][k], range.is_cut_by(k));
  }
  queued_ = 0;
}

template <int size>
void LinearMoments::add_piece(int source, const Block& hats, const Block& mass, Target& target,
                              Moments& moments) {
  for (int k = 0; k < size; ++k) {
    Four sums = hats[0][k] * mass[0];
    for (int j = 1; j < size; ++j) sums += hats[j][k] * mass[j];
    const std::span<double> column = moments.column(cells_.labels(source)[k]);
    for (int i = 0; i < size; ++i) column[i] += sums[i];
    target.uncovered[k] = target.uncovered[k] - mass[k];
  }
}

double LinearMoments::measure_of(const Block& mass) {
  double sum = 0;
  for (const auto& row : mass) sum += row[0] + row[1] + row[2] + row[3];
  return sum;
}

}  // namespace terrace
