#include "forms/descent.hpp"

#include <algorithm>

#include "mesh/cell_shape.hpp"
#include "mesh/nearby_cells.hpp"

namespace terrace {
namespace {

AffineMap inverse_map(const AffineMap& map) {
  const Jacobian rows = map.jacobian.inverse_transpose();
  return {-1 * rows.transposed_times(map.origin),
          {{rows.transposed_times({1, 0, 0}), rows.transposed_times({0, 1, 0}),
            rows.transposed_times({0, 0, 1})}}};
}

}  // namespace

Descent::Descent(Mesh fine, int generations) : fine_(std::move(fine)) {
  for (const MeshData* mesh = &fine_.data(); generations > 0; --generations) {
    Step& step = steps_.emplace_back(Step{mesh, {}});
    const Nesting& nesting = mesh->nesting.value();
    for (const AffineMap& map : nesting.placements) step.from_parent.push_back(inverse_map(map));
    mesh = &nesting.parent.data();
  }
  std::ranges::reverse(steps_);
}

Descent::Place Descent::operator()(Place place) const {
  for (const auto& [mesh, from_parent] : steps_) {
    const Nesting& nesting = *mesh->nesting;
    const std::vector<int>& parents = nesting.parent_cells;
    const Place parent = place;
    // The children of a cell follow each other.
    int child = static_cast<int>(std::ranges::lower_bound(parents, parent.cell) - parents.begin());
    for (double least = HUGE_VAL;
         least > 1 && child < parents.size() && parents[child] == parent.cell; ++child) {
      const Point point = from_parent[nesting.cell_placements[child]](parent.point);
      const double growth = gauge(mesh->cell_types[child], point);
      if (growth < least) place = {child, point};
      least = std::min(least, growth);
    }
  }
  return place;
}

BoxTree cell_tree(const MeshData& mesh, double margin) {
  std::vector<Box> boxes;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const Box box = bounding_box(mesh, cell);
    const Point reach = margin * norm(box.high - box.low) * Point{1, 1, 1};
    boxes.push_back({box.low - reach, box.high + reach});
  }
  return BoxTree(boxes);
}

}  // namespace terrace
