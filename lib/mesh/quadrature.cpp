#include "mesh/quadrature.hpp"

#include <petscdt.h>

#include <algorithm>
#include <map>
#include <tuple>

#include "mesh/cell_geometry.hpp"
#include "mesh/entity_rule.hpp"

namespace terrace {
namespace {

Quadrature simplex_rule(int dimension, int degree) {
  if (dimension == 0) return {{Point{}}, {1.0}};
  Handle<PetscQuadrature> rule;
  check(PetscDTSimplexQuadrature(dimension, degree, PETSCDTSIMPLEXQUAD_DEFAULT, rule.out()));
  PetscInt size = 0;
  const PetscReal* points = nullptr;
  const PetscReal* weights = nullptr;
  check(PetscQuadratureGetData(rule, nullptr, nullptr, &size, &points, &weights));
  // PETSc's simplex spans [-1, 1] on each axis.
  Quadrature result{std::vector<Point>(size), {}};
  for (int q = 0; q < size; ++q) {
    for (int d = 0; d < dimension; ++d) result.points[q][d] = (points[q * dimension + d] + 1) / 2;
    result.weights.push_back(weights[q] / (1 << dimension));
  }
  return result;
}

/// The product with a Gauss rule along a new axis, which runs slowest.
Quadrature extruded(CellType base, int degree) {
  const Quadrature& plane = quadrature(base, degree);
  const Quadrature& line = quadrature(CellType::interval, degree);
  Quadrature result;
  for (int j = 0; j < line.size(); ++j) {
    for (int i = 0; i < plane.size(); ++i) {
      result.points.push_back(plane.points[i]);
      result.points.back()[reference_cell(base).dimension] = line.points[j][0];
      result.weights.push_back(plane.weights[i] * line.weights[j]);
    }
  }
  return result;
}

Quadrature make_rule(CellType cell, int degree) {
  switch (cell) {
    case CellType::quadrilateral:
      return extruded(CellType::interval, degree);
    case CellType::hexahedron:
      return extruded(CellType::quadrilateral, degree);
    case CellType::prism:
      return extruded(CellType::triangle, degree);
    case CellType::pyramid:
      return collapsed_to_pyramid(quadrature(CellType::hexahedron, degree + 2));
    default:
      return simplex_rule(reference_cell(cell).dimension, degree);
  }
}

}  // namespace

const Quadrature& quadrature(CellType cell, int degree) {
  static std::map<std::pair<CellType, int>, Quadrature> rules;
  const std::pair key{cell, std::max(degree, 1)};
  const auto found = rules.find(key);
  if (found != rules.end()) return found->second;
  return rules.emplace(key, make_rule(cell, key.second)).first->second;
}

Quadrature collapsed_to_pyramid(Quadrature rule) {
  for (int q = 0; q < rule.size(); ++q) {
    const double side = 1 - rule.points[q][2];
    rule.points[q][0] *= side;
    rule.points[q][1] *= side;
    rule.weights[q] *= side * side;
  }
  return rule;
}

const Quadrature& facet_quadrature(CellType cell, int facet, int degree) {
  static std::map<std::tuple<CellType, int, int>, Quadrature> rules;
  Quadrature& rule = rules[{cell, facet, degree}];
  if (rule.points.empty()) {
    const ReferenceCell& reference = reference_cell(cell);
    place_rule({cell, reference.vertices}, {reference.dimension - 1, facet},
               quadrature(reference.facets()[facet].type, degree), rule);
  }
  return rule;
}

Point facet_normal(CellType cell, int facet) {
  const ReferenceCell& reference = reference_cell(cell);
  if (reference.dimension == 1) return {facet == 0 ? -1.0 : 1.0, 0, 0};
  const auto tangents = entity_map(reference, reference.facets()[facet]).jacobian.columns;
  const Point area = cross(tangents[0], reference.dimension == 2 ? Point{0, 0, 1} : tangents[1]);
  return (1 / norm(area)) * area;
}

}  // namespace terrace
