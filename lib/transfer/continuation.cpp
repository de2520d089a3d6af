#include "transfer/continuation.hpp"

#include "mesh/cell_shape.hpp"
#include "mesh/coverage.hpp"
#include "mesh/intersection.hpp"

namespace terrace {
namespace {

/// Up to this gauge a cell's own polynomials serve; beyond it, those of high degree would explode.
constexpr double polynomial_reach = 1.25;
/// About eight heights of a tetrahedron. Further out, a slope would only amplify noise.
constexpr double linear_reach = 32;

}  // namespace

Continuation::Continuation(NearbyCells& cells, const MeshData& target, bool by_zero)
    : cells_(cells),
      target_(target),
      by_zero_(by_zero),
      vertex_hosts_(locate_vertices(cells, target)) {
  if (!by_zero) spread_hosts(cells, target, vertex_hosts_);
}

Probe Continuation::from(int source, const Point& point) const {
  const CellGeometry host = cells_.mesh().geometry(source);
  const Point inside = pull_back(host, point);
  const double reach = gauge(host.type(), inside);
  if (reach <= polynomial_reach) return {source, {{{inside, 1}}}};
  const Point centre = host.reference().centre();
  const Point origin = host.map(centre);
  const Point exit = pull_back(host, origin + (1 / reach) * (point - origin));
  const double stretch = std::min(reach, linear_reach);
  return {source, {{{exit, stretch}, {centre, 1 - stretch}}}, 2};
}

void Continuation::list_hosts(int cell, const CellGeometry& geometry) {
  if (std::exchange(listed_cell_, cell) == cell) return;
  cells_.find(bounding_box(geometry), cell_hosts_);
  std::erase_if(cell_hosts_, [&](int source) {
    return !interiors_meet(geometry, cells_.mesh().geometry(source));
  });
  for (const int vertex : target_.vertices_of(cell)) {
    if (vertex_hosts_[vertex] >= 0) cell_hosts_.push_back(vertex_hosts_[vertex]);
  }
}

Probe Continuation::at(int cell, const CellGeometry& geometry, const Point& point) {
  if (const int source = cells_.locate(nudged_inward(geometry, point)); source >= 0) {
    return from(source, point);
  }
  list_hosts(cell, geometry);
  std::pair nearest{by_zero_ ? 1 + 1e-8 : Box::far, -1};
  for (const int host : cell_hosts_) nearest = std::min(nearest, {cells_.gauge(host, point), host});
  return nearest.second < 0 ? Probe() : from(nearest.second, point);
}

std::optional<Probe> Continuation::at_vertex(int vertex) const {
  if (vertex_hosts_[vertex] < 0) return std::nullopt;
  return from(vertex_hosts_[vertex], target_.vertices[vertex]);
}

}  // namespace terrace
