#include "mesh/coverage.hpp"

#include "core/error.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/intersection.hpp"

namespace terrace {
namespace {

/// The sum of a quantity over all cells, or an estimate from about `samples` on each rank.
template <class Quantity>
double sum_over(const MeshData& mesh, int samples, Quantity quantity) {
  const int stride = mesh.cell_count() / samples | 1;
  double sum = 0;
  for (int cell = 0; cell < mesh.cell_count(); cell += stride) sum += quantity(mesh.geometry(cell));
  return global_sum(mesh.comm, stride * sum);
}

constexpr int all_cells = std::numeric_limits<int>::max();

double measure_of(const MeshData& mesh, int samples) {
  return sum_over(mesh, samples, [](const CellGeometry& cell) { return cell.measure(); });
}

std::string extent_of(const MeshData& mesh) {
  const Box box = mesh.global_bounds();
  return text(to_string(box.low), " to ", to_string(box.high));
}

}  // namespace

double uncovered_measure(NearbyCells& cells, const MeshData& target) {
  Intersection intersection(cells);
  Quadrature rule;
  return sum_over(target, all_cells, [&](const CellGeometry& cell) {
    const auto outside = [&](const Point& point) {
      return cells.locate(nudged_inward(cell, cell.map(point))) < 0;
    };
    // Away from the source's boundary, a cell whose centre is covered is wholly so.
    if (!intersection.may_cross_boundary(cell) && !outside(cell.reference().centre())) return 0.0;
    if (intersection.compute(cell, interior(cell)))
      return intersection.uncovered() * cell.measure();
    const int parts = intersection.suitable_subdivisions(cell);
    place_rule(cell, interior(cell), composite_quadrature(cell.type(), 2, parts), rule);
    double sum = 0;
    for (int q = 0; q < rule.size(); ++q) sum += outside(rule.points[q]) ? rule.weights[q] : 0;
    return sum;
  });
}

void require_overlap(NearbyCells& cells, const MeshData& source, const MeshData& target,
                     bool any_overlap_will_do) {
  // The least change of units, by a factor of ten, leaves 10^-d of the larger mesh.
  const double least_of_source = any_overlap_will_do ? 0 : std::pow(9.0, -target.dimension);
  const double least_of_target = any_overlap_will_do ? 1e-12 : 0.2499;
  const auto least = [&](int samples) {
    return std::max(least_of_source * measure_of(source, samples),
                    least_of_target * measure_of(target, samples));
  };
  constexpr int few_cells = 1000;
  const double estimate = sum_over(target, few_cells, [&](const CellGeometry& cell) {
    return cells.locate(nudged_inward(cell, cell.centre())) < 0 ? 0 : cell.measure();
  });
  if (estimate > 2 * least(few_cells)) return;
  const double whole = measure_of(target, all_cells);
  double covered = whole - uncovered_measure(cells, target);
  if (covered > least(all_cells)) return;
  if (covered < 1e-12 * whole) covered = 0;
  throw InputError(
      text("the meshes hardly overlap: they share ", 100 * covered / measure_of(source, all_cells),
           "% of the source, which spans ", extent_of(source), ", and ", 100 * covered / whole,
           "% of the target, which spans ", extent_of(target),
           "; check that they are of one part and in the same units",
           covered > 0 ? ", or, for a transfer that is meant so, extend by zero" : ""));
}

std::vector<int> locate_vertices(NearbyCells& cells, const MeshData& target) {
  constexpr int unseen = -2;
  std::vector<int> hosts(target.vertices.size(), unseen);
  for (std::size_t i = 0; i < target.cell_vertices.size(); ++i) {
    const int vertex = target.cell_vertices[i];
    if (vertex < 0 || hosts[vertex] != unseen) continue;
    const CellGeometry cell = target.geometry(static_cast<int>(i / target.vertex_stride));
    hosts[vertex] = cells.locate(nudged_inward(cell, target.vertices[vertex]));
  }
  return hosts;
}

}  // namespace terrace
