#include "mesh/intersection.hpp"

#include "mesh/cell_shape.hpp"
#include "mesh/clipping.hpp"

namespace terrace {
namespace {

constexpr int most_facets = 6;

/// The points where an affine function is positive.
struct HalfSpace {
  Point normal;
  double offset;

  double operator()(const Point& point) const { return offset + dot(normal, point); }
};

/// Appends simplices that make up the part of `simplex` inside all half-spaces.
template <int size>
void clip_simplex(const Simplex& simplex, std::span<const HalfSpace> sides,
                  std::vector<Simplex>& parts) {
  static constexpr std::array<int, most_facets> order{0, 1, 2, 3, 4, 5};
  std::array<ClipVertex<most_facets>, 4> corners;
  for (int i = 0; i < size; ++i) {
    const Point& point = simplex.vertices[i];
    const auto height = [&](std::size_t k) { return k < sides.size() ? sides[k](point) : 0; };
    corners[i] = {
        Four(point[0], point[1], point[2], 0),
        {Four(height(0), height(1), height(2), height(3)), Four(height(4), height(5), 0, 0)}};
  }
  clip<size>(corners, simplex.measure, std::span(order).first(sides.size()),
             [&](const auto& vertices, double measure) {
               Simplex& part = parts.emplace_back();
               part.measure = measure;
               for (int i = 0; i < size; ++i) {
                 for (int d = 0; d < 3; ++d) part.vertices[i][d] = vertices[i]->position[d];
               }
             });
}

/// Simplices that fill a cell type, by its vertices.
std::span<const std::array<int, 4>> triangulation(CellType type) {
  using List = std::vector<std::array<int, 4>>;
  static const std::array<List, cell_type_count> lists{
      List{},
      {{0, 1}},
      {{0, 1, 2}},
      {{0, 1, 2}, {0, 2, 3}},
      {{0, 1, 2, 3}},
      {{0, 1, 3, 4}, {2, 1, 3, 6}, {5, 1, 4, 6}, {7, 3, 4, 6}, {1, 3, 4, 6}},
      {{0, 1, 2, 3}, {1, 2, 3, 4}, {2, 3, 4, 5}},
      {{0, 1, 2, 4}, {0, 2, 3, 4}}};
  return lists[static_cast<int>(type)];
}

/// An entity of a cell as simplices, counted from the cell's first vertex.
class Triangulated {
 public:
  Triangulated(const CellGeometry& cell, Site site)
      : origin_(cell.vertex(0)), dimension_(site.dimension) {
    const SubEntity& entity = entity_at(cell, site);
    for (const std::array<int, 4>& corners : triangulation(entity.type)) {
      Simplex& simplex = simplices_[count_++];
      Jacobian edges;
      for (int i = 0; i <= dimension_; ++i) {
        const Point& vertex = cell.vertex(entity.vertices[corners[i]]);
        simplex.vertices[i] =
            (entity.type == cell.type() ? vertex : nudged_inward(cell, vertex)) - origin_;
        if (i > 0) edges.columns[i - 1] = vertex - cell.vertex(entity.vertices[corners[0]]);
      }
      simplex.measure = spanned_measure(edges, dimension_) / std::array{1, 1, 2, 6}[dimension_];
      measure_ += simplex.measure;
    }
  }

  [[nodiscard]] double measure() const { return measure_; }

  [[nodiscard]] Box box() const {
    Box result;
    for (int i = 0; i < count_; ++i) {
      for (int j = 0; j <= dimension_; ++j) result.add(origin_ + simplices_[i].vertices[j]);
    }
    return result;
  }

  /// Appends the parts inside another cell, and returns their measure.
  double clip_to(const CellGeometry& other, std::vector<Simplex>& parts) const {
    std::array<HalfSpace, most_facets> sides;
    std::size_t side_count = 0;
    const Point centre = other.centre();
    for (const SubEntity& facet : other.reference().facets()) {
      const HalfSpace side = side_of(other, facet, centre);
      const auto [lowest, highest] = range_of(side);
      if (highest <= 0) return 0;
      if (lowest < 0) sides[side_count++] = side;
    }
    const std::size_t first = parts.size();
    const auto clip_one =
        std::array{clip_simplex<2>, clip_simplex<3>, clip_simplex<4>}[dimension_ - 1];
    for (int i = 0; i < count_; ++i) clip_one(simplices_[i], {sides.data(), side_count}, parts);
    double sum = 0;
    for (std::size_t i = first; i < parts.size(); ++i) sum += parts[i].measure;
    return sum;
  }

  /// How far it reaches beyond the plane of another cell's facet.
  [[nodiscard]] double reach_beyond(const CellGeometry& other, const SubEntity& facet) const {
    const HalfSpace side = side_of(other, facet, other.centre());
    return -range_of(side).first / norm(side.normal);
  }

 private:
  /// Both cells at a facet find the same plane to the last bit, so nothing falls between them.
  [[nodiscard]] HalfSpace side_of(const CellGeometry& cell, const SubEntity& facet,
                                  const Point& inside) const {
    std::array<Point, 4> corners{};
    const int count = static_cast<int>(facet.vertices.size());
    for (int i = 0; i < count; ++i) {
      corners[i] = cell.vertex(facet.vertices[i]);
      for (int j = i; j > 0 && corners[j] < corners[j - 1]; --j)
        std::swap(corners[j], corners[j - 1]);
    }
    const auto& [a, b, c, d] = corners;
    const Point normal =
        count == 1 ? Point{1, 0, 0} : cross(b - a, count == 2 ? Point{0, 0, 1} : c - a);
    const double sign = dot(normal, inside - a) < 0 ? -1 : 1;
    return {sign * normal, sign * dot(normal, origin_ - a)};
  }

  [[nodiscard]] std::pair<double, double> range_of(const HalfSpace& side) const {
    std::pair range{Box::far, -Box::far};
    for (int i = 0; i < count_; ++i) {
      for (int j = 0; j <= dimension_; ++j) {
        const double height = side(simplices_[i].vertices[j]);
        range = {std::min(range.first, height), std::max(range.second, height)};
      }
    }
    return range;
  }

  Point origin_;
  int dimension_;
  int count_ = 0;
  double measure_ = 0;
  std::array<Simplex, 5> simplices_{};
};

}  // namespace

bool Intersection::compute(const CellGeometry& cell, Site site) {
  parts_.clear();
  simplices_.clear();
  const auto give_up = [&] {
    parts_.clear();
    cells_.find(bounding_box(cell), candidates_);  // for suitable_subdivisions
    return false;
  };
  if (!is_polytope(cell)) return give_up();
  const Triangulated entity(cell, site);
  cells_.find(entity.box(), candidates_);
  const double volume = cell.measure();
  double covered = 0;
  for (const int candidate : candidates_) {
    const CellGeometry source = cells_.mesh().geometry(candidate);
    if (!is_polytope(source)) return give_up();
    const std::size_t first = simplices_.size();
    const double measure = entity.clip_to(source, simplices_);
    // Where faces coincide, rounding leaves slivers that are not worth a rule.
    if (measure > 1e-15 * entity.measure() * std::min(1.0, source.measure() / volume)) {
      parts_.push_back({candidate, first, simplices_.size() - first});
    }
    covered += measure;
  }
  uncovered_ = 1 - covered / entity.measure();
  if (uncovered_ < resolution(cell)) uncovered_ = 0;
  return true;
}

bool Intersection::may_cross_boundary(const CellGeometry& cell) {
  cells_.find(bounding_box(cell), candidates_);
  std::erase_if(candidates_, [&](int source) { return cells_.boundary_facets(source) == 0; });
  if (candidates_.empty()) return false;
  if (!is_polytope(cell)) return true;
  const Triangulated whole(cell, interior(cell));
  const double height = whole.measure() / std::pow(cell.diameter(), cell.reference().dimension - 1);
  for (const int candidate : candidates_) {
    const CellGeometry source = cells_.mesh().geometry(candidate);
    if (!is_polytope(source)) return true;
    for (int f = 0; const SubEntity& facet : source.reference().facets()) {
      if ((cells_.boundary_facets(candidate) >> f++ & 1) == 0) continue;
      if (whole.reach_beyond(source, facet) > resolution(cell) * height) return true;
    }
  }
  return false;
}

int Intersection::suitable_subdivisions(const CellGeometry& cell) const {
  // Each part is half as wide as the source's cells, which are counted by their centres.
  const MeshData& source = cells_.mesh();
  const Box box = bounding_box(cell);
  const auto centres = std::ranges::count_if(candidates_, [&](int candidate) {
    const Point centre = source.geometry(candidate).centre();
    return std::ranges::min(centre - box.low) >= 0 && std::ranges::min(box.high - centre) >= 0;
  });
  double within = static_cast<double>(centres) * cell.measure();
  for (int d = 0; d < source.dimension; ++d) within /= box.high[d] - box.low[d];
  return std::clamp(static_cast<int>(std::lround(2 * std::pow(within, 1.0 / source.dimension))), 2,
                    16);
}

bool interiors_meet(const CellGeometry& a, const CellGeometry& b) {
  std::vector<Simplex> parts;
  const Triangulated whole(a, interior(a));
  const double shared = whole.clip_to(b, parts);
  return shared > 0 && shared > 100 * resolution(a) * std::min(whole.measure(), b.measure());
}

}  // namespace terrace
