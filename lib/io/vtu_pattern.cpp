#include "io/vtu_pattern.hpp"

#include <bit>

#include "fem/space_data.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

Mesh lone_cell(CellType type) {
  const ReferenceCell& cell = reference_cell(type);
  return Mesh::from_parts(PETSC_COMM_SELF,
                          {cell.vertices, {type}, cell.entities[cell.dimension][0].vertices});
}

/// One bit for each facet of a reference cell on which a point lies.
unsigned facets_through(const ReferenceCell& cell, const Point& point) {
  unsigned facets = 0;
  for (int f = 0; f < cell.facets().size(); ++f) {
    const Point offset = point - cell.vertices[cell.facets()[f].vertices[0]];
    if (std::abs(dot(offset, facet_normal(cell.type, f))) < 1e-12) facets |= 1U << f;
  }
  return facets;
}

/// The entity of a reference cell in which each point lies.
std::vector<ReferenceCell::Site> sites_of(const ReferenceCell& cell,
                                          std::span<const Point> points) {
  std::map<unsigned, ReferenceCell::Site> by_facets;
  for (int d = 0; d <= cell.dimension; ++d) {
    for (int e = 0; e < cell.entities[d].size(); ++e) {
      by_facets[facets_through(cell, cell.centre({d, e}))] = {d, e};
    }
  }
  std::vector<ReferenceCell::Site> sites;
  for (const Point& point : points) sites.push_back(by_facets.at(facets_through(cell, point)));
  return sites;
}

/// The points of cells that share them are the unknowns of a Lagrange space.
std::vector<int> shared_connectivity(const Mesh& cells, const VtkCell& kind) {
  const Space space(cells, lagrange_element(cells, kind.degree));
  std::vector<int> places;
  for (const Point& node : space.data().element_of(0).nodes) places.push_back(kind.node_at(node));
  std::vector<int> connectivity(cells.local_cells() * places.size());
  for (int cell = 0; cell < cells.local_cells(); ++cell) {
    for (std::size_t i = 0; i < places.size(); ++i) {
      connectivity[cell * places.size() + places[i]] =
          static_cast<int>(space.cell_unknowns(cell)[i]);
    }
  }
  return connectivity;
}

}  // namespace

// These also take the nodes of the discontinuous elements onto one another.
Point reflected(CellType type, const Point& point) {
  const auto [x, y, z] = point;
  const bool flips = type == CellType::interval || type == CellType::quadrilateral;
  return flips ? Point{1 - x, y, z} : Point{y, x, z};
}

VtuPattern::VtuPattern(CellType type, const Mesh* micro_mesh, int degree, bool shared)
    : cells(micro_mesh != nullptr ? *micro_mesh : lone_cell(type)),
      kind(vtk_cell(type, degree)),
      connectivity(cell_count() * kind.nodes.size()) {
  const ReferenceCell& reference = reference_cell(type);
  for (const Point& node : kind.nodes) mirror.push_back(kind.node_at(reflected(type, node)));
  std::iota(connectivity.begin(), connectivity.end(), 0);
  if (shared && micro_mesh != nullptr) connectivity = shared_connectivity(cells, kind);
  points.resize(std::ranges::max(connectivity) + 1);
  for (int cell = 0; cell < cell_count(); ++cell) {
    const CellGeometry geometry = cells.data().geometry(cell);
    mirrored.push_back(geometry.jacobian(reference.centre()).determinant() < 0);
    for (int i = 0; const int point : points_of(cell))
      points[point] = geometry.map(kind.nodes[i++]);
  }
  sites = sites_of(reference, points);
  for (int point = 0; point < points.size(); ++point) {
    if (sites[point].dimension == 0) corners.emplace_back(point, sites[point].entity);
    if (!shared) sites[point] = {reference.dimension, 0};
  }
  facets.resize(reference.facets().size());
  for (const CellFacet micro : cells.data().boundary) {
    const Point centre = reference.centre({reference.dimension - 1, micro.facet});
    const Point place = cells.data().geometry(micro.cell).map(centre);
    facets[std::countr_zero(facets_through(reference, place))].push_back(micro);
  }
}

}  // namespace terrace
