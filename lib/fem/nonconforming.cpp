#include "fem/families.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

FiniteElement one_unknown_on_each_facet(CellType cell, int degree) {
  const ReferenceCell& reference = reference_cell(cell);
  FiniteElement element{cell, degree};
  for (int facet = 0; facet < reference.facets().size(); ++facet) {
    element.sites.push_back({reference.dimension - 1, facet});
    element.nodes.push_back(reference.centre(element.sites.back()));
  }
  return element;
}

/// Linear functions, by their values at the facets' centres: 1 - d times the barycentric
/// coordinate that vanishes on the facet.
FiniteElement crouzeix_raviart(CellType cell) {
  FiniteElement element = one_unknown_on_each_facet(cell, 1);
  const ReferenceCell& reference = reference_cell(cell);
  std::vector<Point> slopes;
  for (int facet = 0; facet < element.size(); ++facet) {
    const Point normal = facet_normal(cell, facet);
    const double distance = dot(element.nodes[facet] - reference.centre(), normal);
    slopes.push_back(reference.dimension / ((reference.dimension + 1) * distance) * normal);
  }
  element.evaluate = [nodes = element.nodes, slopes](const Point& point, std::span<double> values,
                                                     std::span<Point> gradients) {
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      values[i] = 1 + dot(slopes[i], point - nodes[i]);
      if (!gradients.empty()) gradients[i] = slopes[i];
    }
  };
  make_nodal(element);
  return element;
}

Functionals facet_means(CellType cell) {
  const int facets = static_cast<int>(reference_cell(cell).facets().size());
  const int count = facet_quadrature(cell, 0, 5).size();
  Functionals means{{}, 0, {facets, facets * count}};
  for (int facet = 0; facet < facets; ++facet) {
    const Quadrature& rule = facet_quadrature(cell, facet, 5);
    means.points.insert(means.points.end(), rule.points.begin(), rule.points.end());
    for (int q = 0; q < count; ++q) means.weights(facet, facet * count + q) = rule.weights[q];
  }
  return means;
}

/// Linear functions and the differences of squares, by their means over the facets. With
/// s = 2 x - 1 and t = s . n for the facet's normal n, its function is
/// 1 / (2 d) + t / 2 + 3/4 (t^2 - |s|^2 / d).
FiniteElement rannacher_turek(CellType cell) {
  FiniteElement element = one_unknown_on_each_facet(cell, 2);
  const ReferenceCell& reference = reference_cell(cell);
  std::vector<Point> normals;
  for (const Point& node : element.nodes) normals.push_back(2 * (node - reference.centre()));
  element.evaluate = [normals, centre = reference.centre(), share = 1.0 / reference.dimension](
                         const Point& point, std::span<double> values, std::span<Point> gradients) {
    const Point s = 2 * (point - centre);
    for (std::size_t i = 0; i < normals.size(); ++i) {
      const double t = dot(s, normals[i]);
      values[i] = (share + t) / 2 + 0.75 * (t * t - share * dot(s, s));
      if (!gradients.empty()) gradients[i] = (1 + 3 * t) * normals[i] - 3 * share * s;
    }
  };
  element.functionals = [means = facet_means(cell)](const CellGeometry&) { return means; };
  return element;
}

}  // namespace

ElementFamily nonconforming_family() {
  ElementFamily family{{}, 1, Continuity::facet_means};
  family.make = [](CellType cell) -> std::optional<FiniteElement> {
    if (reference_cell(cell).is_simplex()) return crouzeix_raviart(cell);
    if (cell == CellType::prism || cell == CellType::pyramid) return std::nullopt;
    return rannacher_turek(cell);
  };
  return family;
}

}  // namespace terrace
