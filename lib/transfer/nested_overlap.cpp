#include <algorithm>
#include <map>

#include "fem/cell_basis.hpp"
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

/// Each target cell lies in one source cell.
class Refining : public Overlap {
 public:
  Refining(Space source, Mesh target, Lineage lineage)
      : source_(std::move(source)), target_(std::move(target)), lineage_(std::move(lineage)) {}

  void for_each_piece(int cell, const CellGeometry& geometry, int degree,
                      const std::function<void(const Piece&)>& visit) override {
    const Quadrature& rule = quadrature(geometry.type(), degree + geometry_degree(geometry));
    mapped_.map(geometry, rule);
    lineage_.lift(cell, rule.points, lifted_);
    const int parent = lineage_.ancestor(cell);
    visit({source_.mesh().data().geometry(parent), source_.cell_unknowns(parent), rule.points,
           lifted_, mapped_.weights});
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
  MappedRule mapped_;
  std::vector<Point> lifted_;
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

  void for_each_piece(int cell, const CellGeometry& /*geometry*/, int degree,
                      const std::function<void(const Piece&)>& visit) override {
    for (const int child : descendants_[cell]) {
      const CellGeometry geometry = source_.mesh().data().geometry(child);
      const Quadrature& rule = quadrature(geometry.type(), degree + geometry_degree(geometry));
      mapped_.map(geometry, rule);
      lineage_.lift(child, rule.points, lifted_);
      visit({geometry, source_.cell_unknowns(child), lifted_, rule.points, mapped_.weights});
    }
  }

 private:
  Space source_;
  Lineage lineage_;
  std::vector<std::vector<int>> descendants_;
  MappedRule mapped_;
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
