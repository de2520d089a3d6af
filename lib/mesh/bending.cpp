#include "mesh/bending.hpp"

#include "core/parallel.hpp"
#include "mesh/cell_shape.hpp"

namespace terrace {
namespace {

/// The points of a lattice with `steps` intervals along an edge, drawn a little towards the centre,
/// since a straight angle at a corner does no harm.
std::vector<Point> fold_samples(const ReferenceCell& cell, int steps) {
  std::vector<Point> points;
  for (int index = 0; index < std::pow(steps + 1, cell.dimension); ++index) {
    Point point{};
    for (int d = 0, rest = index; d < cell.dimension; ++d, rest /= steps + 1) {
      point[d] = 1.0 * (rest % (steps + 1)) / steps;
    }
    if (gauge(cell.type, point) > 1 + 1e-9) continue;
    points.push_back(point + 0.01 * (cell.centre() - point));
  }
  return points;
}

}  // namespace

void add_second_order_nodes(MeshData& mesh) {
  if (mesh.curved) return;
  if (mesh.types.back() == CellType::pyramid) {
    throw InputError("a mesh with pyramids cannot follow a round boundary; they are never curved");
  }
  mesh.curved = true;
  mesh.set_types(mesh.types);
  mesh.second_order_nodes.resize(static_cast<std::size_t>(mesh.cell_count()) * mesh.node_stride);
  std::array<Point, max_cell_nodes> nodes{};
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const ReferenceCell& reference = mesh.reference(cell);
    std::ranges::transform(mesh.vertices_of(cell), nodes.begin(),
                           [&](int vertex) { return mesh.vertices[vertex]; });
    const CellGeometry straight(reference.type, std::span(nodes).first(reference.vertices.size()));
    std::ranges::transform(reference.second_order_points, nodes.begin(),
                           [&](const Point& point) { return straight.map(point); });
    set_second_order_nodes(
        mesh, cell, {reference.type, std::span(nodes).first(reference.second_order_sites.size())});
  }
}

CellGeometry bent(const CellGeometry& cell, const NodeMove& move) {
  const ReferenceCell& reference = cell.reference();
  const std::vector<ReferenceCell::Site>& sites = reference.second_order_sites;
  std::array<Point, max_cell_nodes> nodes{};
  std::ranges::copy(cell.nodes(), nodes.begin());
  for (int i = reference.vertex_count(); i < sites.size(); ++i) {
    const ReferenceCell::Site site = sites[i];
    for (int k = reference.vertex_count(); sites[k].dimension < site.dimension; ++k) {
      if (site.dimension < reference.dimension && !reference.on_facet(sites[k], site.entity)) {
        continue;
      }
      const double weight = sites[k].dimension + 1 == site.dimension ? 0.5 : -0.25;
      nodes[i] += weight * (nodes[k] - cell.nodes()[k]);
    }
    if (site.dimension < reference.dimension) nodes[i] = move(site, nodes[i]);
  }
  return {cell.type(), std::span(nodes).first(sites.size())};
}

void set_second_order_nodes(MeshData& mesh, int cell, const CellGeometry& geometry) {
  std::ranges::copy(geometry.nodes().subspan(geometry.reference().vertices.size()),
                    &mesh.second_order_nodes[static_cast<std::size_t>(cell) * mesh.node_stride]);
}

double least_volume_ratio(const CellGeometry& after, const CellGeometry& before) {
  if (std::ranges::equal(after.nodes(), before.nodes())) return 1;
  static std::array<std::vector<Point>, cell_type_count> samples;
  std::vector<Point>& points = samples[static_cast<int>(after.type())];
  if (points.empty()) points = fold_samples(after.reference(), 4);
  double least = HUGE_VAL;
  for (const Point& point : points) {
    const double ratio = after.jacobian(point).determinant() / before.jacobian(point).determinant();
    least = std::min(least, std::isnan(ratio) ? 0 : ratio);
  }
  return least;
}

std::optional<Point> least_place(MPI_Comm comm, std::span<const Point> places) {
  Point least = places.empty() ? Box().low : std::ranges::min(places);
  for (int d = 0; d < 3; ++d) {
    const double lowest = global_min(comm, least[d]);
    if (lowest == Box::far) return std::nullopt;
    if (least[d] != lowest) std::fill(least.begin() + d, least.end(), Box::far);
    least[d] = lowest;
  }
  return least;
}

}  // namespace terrace
