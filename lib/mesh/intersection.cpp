#include "mesh/intersection.hpp"

#include "mesh/cell_shape.hpp"

namespace terrace {
namespace {

constexpr std::array<Point, 4> reference_corners{{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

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

  /// Appends the parts inside another cell, and returns their measure.
  double clip_to(const CellGeometry& other, std::vector<Simplex>& parts) const {
    std::array<HalfSpace, 6> sides;
    std::size_t side_count = 0;
    const Point centre = other.centre() - origin_;
    for (const SubEntity& facet : other.reference().facets()) {
      HalfSpace side = plane_of(other, facet);
      if (side(centre) < 0) side = {-1.0 * side.normal, -side.offset};
      const auto [lowest, highest] = range_of(side);
      if (highest <= 0) return 0;
      if (lowest < 0) sides[side_count++] = side;
    }
    const std::size_t first = parts.size();
    for (int i = 0; i < count_; ++i) {
      clip_simplex(simplices_[i], {sides.data(), side_count}, parts);
    }
    double sum = 0;
    for (std::size_t i = first; i < parts.size(); ++i) sum += parts[i].measure;
    return sum;
  }

 private:
  /// Clips in the simplex's own coordinates. A plane is then fixed by its heights at the vertices,
  /// and cuts at the same place in any order, even if it all but contains a facet.
  void clip_simplex(const Simplex& simplex, std::span<const HalfSpace> sides,
                    std::vector<Simplex>& parts) const {
    std::array<HalfSpace, 6> local{};
    AffineMap map{simplex.vertices[0], {}};
    for (std::size_t k = 0; k < sides.size(); ++k) local[k].offset = sides[k](map.origin);
    for (int d = 0; d < dimension_; ++d) {
      map.jacobian.columns[d] = simplex.vertices[d + 1] - map.origin;
      for (std::size_t k = 0; k < sides.size(); ++k) {
        local[k].normal[d] = sides[k](simplex.vertices[d + 1]) - local[k].offset;
      }
    }
    const std::size_t first = parts.size();
    clip(dimension_, {reference_corners, simplex.measure}, {local.data(), sides.size()}, parts);
    for (Simplex& part : std::span(parts).subspan(first)) {
      for (int i = 0; i <= dimension_; ++i) part.vertices[i] = map(part.vertices[i]);
    }
  }

  /// Both cells at a facet find the same plane to the last bit, so nothing falls between them.
  [[nodiscard]] HalfSpace plane_of(const CellGeometry& cell, const SubEntity& facet) const {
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
    return {normal, dot(normal, origin_ - a)};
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
  cells_.find(bounding_box(cell), candidates_);
  if (!is_polytope(cell)) return false;
  const Triangulated entity(cell, site);
  const double volume = cell.measure();
  double covered = 0;
  for (const int candidate : candidates_) {
    const CellGeometry source = cells_.mesh().geometry(candidate);
    if (!is_polytope(source)) {
      parts_.clear();
      return false;
    }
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

int Intersection::suitable_subdivisions(const CellGeometry& cell) const {
  // A cell's box meets those of about (ratio + 1)^d cells, or d! times as many simplices.
  const int dimension = cell.reference().dimension;
  const bool simplices = reference_cell(cells_.mesh().types.front()).is_simplex();
  const double boxes =
      static_cast<double>(candidates_.size()) / (simplices ? std::array{1, 1, 2, 6}[dimension] : 1);
  const double ratio = std::pow(boxes, 1.0 / dimension) - 1;
  return std::clamp(static_cast<int>(std::lround(1.5 * ratio)), 2, 16);
}

bool interiors_meet(const CellGeometry& a, const CellGeometry& b) {
  std::vector<Simplex> parts;
  const Triangulated whole(a, interior(a));
  const double shared = whole.clip_to(b, parts);
  return shared > 0 && shared > 100 * resolution(a) * std::min(whole.measure(), b.measure());
}

}  // namespace terrace
