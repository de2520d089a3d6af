#include "fem/families.hpp"
#include "mesh/lagrange_basis.hpp"

namespace terrace {
namespace {

/// The points strictly inside a reference cell whose coordinates are multiples of 1 / k, times k.
std::vector<Point> inner_lattice(const ReferenceCell& cell, int k) {
  std::array<int, 3> low{};
  std::array<int, 3> high{};
  for (int d = 0; d < cell.dimension; ++d) {
    low[d] = 1;
    high[d] = k - 1;
  }
  std::vector<Point> points;
  for (int z = low[2]; z <= high[2]; ++z) {
    for (int y = low[1]; y <= high[1]; ++y) {
      for (int x = low[0]; x <= high[0]; ++x) {
        if (cell.is_simplex() && cell.dimension > 0 && x + y + z >= k) continue;
        if (cell.type == CellType::prism && x + y >= k) continue;
        points.push_back({1.0 * x, 1.0 * y, 1.0 * z});
      }
    }
  }
  return points;
}

}  // namespace

std::vector<std::pair<ReferenceCell::Site, Point>> lagrange_nodes(CellType cell, int degree) {
  const ReferenceCell& reference = reference_cell(cell);
  std::vector<std::pair<ReferenceCell::Site, Point>> nodes;
  for (int d = 0; d <= reference.dimension; ++d) {
    for (int e = 0; e < reference.entities[d].size(); ++e) {
      const SubEntity& entity = reference.entities[d][e];
      const AffineMap map = entity_map(reference, entity);
      for (const Point& point : inner_lattice(reference_cell(entity.type), degree)) {
        Point node = degree * map.origin + map.jacobian * point;  // whole numbers, so exact
        for (double& x : node) x /= degree;
        nodes.push_back({{d, e}, node});
      }
    }
  }
  return nodes;
}

std::vector<Point> lagrange_points(CellType cell, int degree) {
  if (degree < 1) return {reference_cell(cell).centre()};
  std::vector<Point> points;
  for (const auto& [site, node] : lagrange_nodes(cell, degree)) points.push_back(node);
  return points;
}

ElementFamily lagrange_family(int degree) {
  ElementFamily family{{}, degree, Continuity::continuous};
  family.make = [degree](CellType cell) -> std::optional<FiniteElement> {
    if (cell == CellType::pyramid && degree > 1) return std::nullopt;
    FiniteElement element{cell, degree};
    for (const auto& [site, node] : lagrange_nodes(cell, degree)) {
      element.sites.push_back(site);
      element.nodes.push_back(node);
    }
    element.evaluate =
        std::bind_front(&LagrangeBasis::evaluate, LagrangeBasis(cell, degree, element.nodes));
    make_nodal(element);
    return element;
  };
  return family;
}

}  // namespace terrace
