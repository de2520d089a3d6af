#include <algorithm>
#include <set>

#include "fem/cell_basis.hpp"
#include "mesh/cell_shape.hpp"
#include "transfer/overlap.hpp"

namespace terrace {
namespace {

/// The refinements that lead from one mesh to another, the last one first.
class Lineage {
 public:
  static std::optional<Lineage> find(const Mesh& ancestor, const Mesh& descendant) {
    Lineage lineage;
    for (const MeshData* mesh = &descendant.data(); mesh != &ancestor.data();) {
      if (!mesh->nesting) return std::nullopt;
      lineage.steps_.push_back(&*mesh->nesting);
      mesh = &mesh->nesting->parent.data();
    }
    return lineage;
  }

  [[nodiscard]] int ancestor(int cell) const {
    for (const Nesting* step : steps_) cell = step->parent_cells[cell];
    return cell;
  }

  /// Carries points from a cell's reference cell to its ancestor's.
  void lift(int cell, std::span<const Point> points, std::vector<Point>& lifted) const {
    lifted.assign(points.begin(), points.end());
    for (const Nesting* step : steps_) {
      std::ranges::transform(lifted, lifted.begin(), step->placements[step->cell_placements[cell]]);
      cell = step->parent_cells[cell];
    }
  }

  /// Equal for cells of one type that lie alike in their ancestors; -1 across several steps.
  [[nodiscard]] int placement(int cell) const {
    if (steps_.size() > 1) return -1;
    return steps_.empty() ? 0 : steps_[0]->cell_placements[cell];
  }

 private:
  std::vector<const Nesting*> steps_;
};

void place_exact_rule(const CellGeometry& cell, Site site, Degree degree, Quadrature& placed) {
  const CellType type = entity_at(cell, site).type;
  place_rule(cell, site, quadrature(type, degree.each_direction + geometry_degree(cell)), placed);
}

/// Whether a point of the reference cell lies on all the facets that contain an entity.
bool lies_on(const ReferenceCell& cell, Site site, const Point& point) {
  for (int facet = 0; facet < cell.facets().size(); ++facet) {
    if (!cell.on_facet(site, facet)) continue;
    const double height = dot(facet_normal(cell.type, facet), point - cell.centre(site));
    if (std::abs(height) > 1e-12) return false;
  }
  return true;
}

/// Each target cell lies in one source cell.
class Refining : public Overlap {
 public:
  Refining(Space source, Mesh target, Lineage lineage)
      : source_(std::move(source)), target_(std::move(target)), lineage_(std::move(lineage)) {}

  [[nodiscard]] const Element& element() const override { return source_.element(); }

  void integrate(int cell, const CellGeometry& geometry, Site site, Degree degree,
                 const PieceVisitor& visit) override {
    place_exact_rule(geometry, site, degree, rule_);
    apply_rule(cell, geometry, rule_, visit);
  }

  void apply_rule(int cell, const CellGeometry& /*geometry*/, const Quadrature& rule,
                  const PieceVisitor& visit) override {
    lineage_.lift(cell, rule.points, lifted_);
    indices_.resize(rule.size());
    std::iota(indices_.begin(), indices_.end(), 0);
    const int parent = lineage_.ancestor(cell);
    visit({source_.mesh().data().geometry(parent), source_.cell_unknowns(parent), rule.points,
           lifted_, rule.weights, indices_});
  }

  std::optional<Repeat> repeat(int cell) override {
    const int placement = lineage_.placement(cell);
    const int parent = lineage_.ancestor(cell);
    if (parent != last_parent_) {
      last_parent_ = parent;
      last_parent_affine_ = source_.mesh().data().geometry(parent).affine();
    }
    if (placement < 0 || !last_parent_affine_) return std::nullopt;
    return Repeat{placement * cell_type_count + static_cast<int>(target_.data().cell_types[cell]),
                  source_.cell_unknowns(parent)};
  }

 private:
  Space source_;
  Mesh target_;
  Lineage lineage_;
  Quadrature rule_;
  std::vector<Point> lifted_;
  std::vector<int> indices_;
  int last_parent_ = -1;
  bool last_parent_affine_ = false;
};

/// Each target cell is the union of some source cells.
class Coarsening : public Overlap {
 public:
  Coarsening(Space source, const Mesh& target, Lineage lineage)
      : source_(std::move(source)),
        lineage_(std::move(lineage)),
        descendants_(target.local_cells()) {
    for (int cell = 0; cell < source_.mesh().local_cells(); ++cell) {
      descendants_[lineage_.ancestor(cell)].push_back(cell);
    }
  }

  [[nodiscard]] const Element& element() const override { return source_.element(); }

  void integrate(int cell, const CellGeometry& geometry, Site site, Degree degree,
                 const PieceVisitor& visit) override {
    std::set<Point> seen;  // several children share an edge; their centres are exact
    for (const int child : descendants_[cell]) {
      const CellGeometry part = source_.mesh().data().geometry(child);
      for (int e = 0; e < part.reference().entities[site.dimension].size(); ++e) {
        if (site.dimension < part.reference().dimension) {
          lineage_.lift(child, std::array<Point, 1>{part.reference().centre({site.dimension, e})},
                        lifted_);
          if (!lies_on(geometry.reference(), site, lifted_[0])) continue;
          if (!seen.insert(lifted_[0]).second) continue;
        }
        place_exact_rule(part, {site.dimension, e}, degree, rule_);
        lineage_.lift(child, rule_.points, lifted_);
        visit({part, source_.cell_unknowns(child), lifted_, rule_.points, rule_.weights});
      }
    }
  }

  void apply_rule(int cell, const CellGeometry& /*geometry*/, const Quadrature& rule,
                  const PieceVisitor& visit) override {
    const MeshData& mesh = source_.mesh().data();
    std::vector<CellGeometry> parts;  // the children, inside the reference cell
    for (const int child : descendants_[cell]) {
      lineage_.lift(child, mesh.reference(child).vertices, lifted_);
      parts.emplace_back(mesh.cell_types[child], lifted_);
    }
    for (int q = 0; q < rule.size(); ++q) {
      const auto part = std::ranges::min_element(parts, {}, [&](const CellGeometry& candidate) {
        return gauge(candidate.type(), pull_back(candidate, rule.points[q]));
      });
      const int child = descendants_[cell][part - parts.begin()];
      const Point point = pull_back(*part, rule.points[q]);
      visit({mesh.geometry(child),
             source_.cell_unknowns(child),
             {&rule.points[q], 1},
             {&point, 1},
             {&rule.weights[q], 1},
             {&q, 1}});
    }
  }

 private:
  Space source_;
  Lineage lineage_;
  std::vector<std::vector<int>> descendants_;
  Quadrature rule_;
  std::vector<Point> lifted_;
};

}  // namespace

std::unique_ptr<Overlap> nested_overlap(const Space& source, const Mesh& target) {
  if (auto lineage = Lineage::find(source.mesh(), target)) {
    return std::make_unique<Refining>(source, target, std::move(*lineage));
  }
  if (auto lineage = Lineage::find(target, source.mesh())) {
    return std::make_unique<Coarsening>(source, target, std::move(*lineage));
  }
  return nullptr;
}

}  // namespace terrace
