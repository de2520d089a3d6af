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
void share_points(VtuPattern& pattern, int degree) {
  const Space space(pattern.cells, lagrange_element(pattern.cells, degree));
  std::map<CellType, std::vector<int>> places;  // of each basis function among VTK's nodes
  for (int cell = 0; cell < pattern.cell_count(); ++cell) {
    const FiniteElement& element = space.data().element_of(cell);
    std::vector<int>& of_type = places[element.cell];
    for (const Point& node : std::span(element.nodes).subspan(of_type.size())) {
      of_type.push_back(pattern.kind(cell).node_at(node));
    }
    for (int i = 0; const PetscInt unknown : space.cell_unknowns(cell)) {
      pattern.connectivity[pattern.starts[cell] + of_type[i++]] = static_cast<int>(unknown);
    }
  }
}

}  // namespace

// These also take the nodes of the discontinuous elements onto one another.
Point reflected(CellType type, const Point& point) {
  const auto [x, y, z] = point;
  const bool flips = type == CellType::interval || type == CellType::quadrilateral;
  return flips ? Point{1 - x, y, z} : Point{y, x, z};
}

VtuPattern::VtuPattern(CellType type, const Mesh* micro_mesh, int degree, bool shared)
    : cells(micro_mesh != nullptr ? *micro_mesh : lone_cell(type)) {
  const ReferenceCell& reference = reference_cell(type);
  for (const CellType part : cells.data().types) {
    Kind& added = kinds[static_cast<int>(part)] = {vtk_cell(part, degree), {}};
    for (const Point& node : added.nodes)
      added.mirror.push_back(added.node_at(reflected(part, node)));
  }
  for (int cell = 0; cell < cell_count(); ++cell) {
    starts.push_back(starts.back() + static_cast<int>(kind(cell).nodes.size()));
  }
  connectivity.resize(starts.back());
  std::iota(connectivity.begin(), connectivity.end(), 0);
  if (shared && micro_mesh != nullptr) share_points(*this, degree);
  points.resize(std::ranges::max(connectivity) + 1);
  for (int cell = 0; cell < cell_count(); ++cell) {
    const CellGeometry geometry = cells.data().geometry(cell);
    mirrored.push_back(geometry.jacobian(geometry.reference().centre()).determinant() < 0);
    for (int i = 0; const int point : points_of(cell)) {
      points[point] = geometry.map(kind(cell).nodes[i++]);
    }
  }
  sites = sites_of(reference, points);
  for (int point = 0; point < points.size(); ++point) {
    if (sites[point].dimension == 0) corners.emplace_back(point, sites[point].entity);
    if (!shared) sites[point] = {reference.dimension, 0};
  }
  facets.resize(reference.facets().size());
  for (const CellFacet micro : cells.data().boundary) {
    const Point centre =
        cells.data().reference(micro.cell).centre({reference.dimension - 1, micro.facet});
    const Point place = cells.data().geometry(micro.cell).map(centre);
    facets[std::countr_zero(facets_through(reference, place))].push_back(micro);
  }
}

}  // namespace terrace
