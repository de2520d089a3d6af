#include "fem/nonconforming.hpp"

#include <numeric>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"
#include "fem/families.hpp"
#include "mesh/entity_rule.hpp"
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

/// The means over the facets of a quadrilateral or a hexahedron.
Functionals facet_means(const CellGeometry& cell) {
  const ReferenceCell& reference = cell.reference();
  const Quadrature& rule = quadrature(reference.facets()[0].type, 5);
  const int facets = static_cast<int>(reference.facets().size());
  Functionals means{{}, 0, {facets, facets * rule.size()}};
  Quadrature placed;
  for (int facet = 0; facet < facets; ++facet) {
    place_rule(cell, {reference.dimension - 1, facet}, rule, placed);
    const double area = std::accumulate(placed.weights.begin(), placed.weights.end(), 0.0);
    for (int q = 0; q < rule.size(); ++q) {
      means.points.push_back(placed.points[q]);
      means.weights(facet, facet * rule.size() + q) = placed.weights[q] / area;
    }
  }
  return means;
}

/// Linear functions and the differences of squares, by their means over the facets. With
/// s = 2 x - 1 and t = s . n for the facet's normal n, its function is
/// 1 / (2 d) + t / 2 + 3/4 (t^2 - |s|^2 / d).
///
/// The nonparametric element (Rannacher and Turek, "Simple nonconforming quadrilateral Stokes
/// element") takes these polynomials along the lines that join the centres of opposite facets. Only
/// it holds the linear functions on a cell that is not affine.
FiniteElement rannacher_turek(CellType cell, Mapping mapping) {
  FiniteElement element = one_unknown_on_each_facet(cell, 2);
  element.mapping = mapping;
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
  element.functionals = [means = facet_means({cell, reference.vertices}),
                         mapping](const CellGeometry& geometry) {
    return mapping == Mapping::identity || geometry.affine() ? means : facet_means(geometry);
  };
  return element;
}

/// How far one corner of a quadrilateral face lies from the plane of the others, over its width.
double warp(const MeshData& mesh, int cell, const SubEntity& face) {
  const auto corner = [&](int i) {
    return mesh.vertices[mesh.vertices_of(cell)[face.vertices[i]]];
  };
  const Point area = 0.5 * cross(corner(2) - corner(0), corner(3) - corner(1));
  const Point twist = (corner(0) - corner(1)) + (corner(2) - corner(3));
  return std::abs(dot(twist, area)) / std::pow(norm(area), 1.5);
}

}  // namespace

ElementFamily nonconforming_family(Mapping on_boxes) {
  ElementFamily family{{}, 1, Continuity::facet_means};
  family.make = [on_boxes](CellType cell) -> std::optional<FiniteElement> {
    if (reference_cell(cell).is_simplex()) return crouzeix_raviart(cell);
    if (cell == CellType::prism || cell == CellType::pyramid) return std::nullopt;
    return rannacher_turek(cell, on_boxes);
  };
  return family;
}

bool is_nonparametric_on(const MeshData& mesh, const Element& element) {
  const ElementFamily& family = element.family();
  if (family.continuity != Continuity::facet_means) return false;
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const bool physical = family.on(mesh.cell_types[cell]).mapping == Mapping::physical;
    if (physical && !mesh.geometry(cell).affine()) return true;
  }
  return false;
}

Element parametric_variant(const Element& element) {
  auto family = std::make_shared<ElementFamily>(nonconforming_family(Mapping::identity));
  family->name = element.name();
  family->meant_for = element.family().meant_for;
  return Element(std::move(family));
}

void notice_warped_faces(const Mesh& mesh, const Element& element) {
  if (element.family().continuity != Continuity::facet_means) return;
  const MeshData& data = mesh.data();
  double squares = 0;
  for (int cell = 0; cell < data.cell_count(); ++cell) {
    if (data.cell_types[cell] != CellType::hexahedron) continue;
    for (const SubEntity& face : data.reference(cell).facets()) {
      squares += std::pow(warp(data, cell, face), 2);
    }
  }
  const double cells = global_sum(data.comm, 1.0 * data.cell_count());
  // The relative error in the gradient of a linear solution is about a seventh of the mean warp,
  // and that of a smooth one about the width of a cell over that of the domain.
  const double error = std::sqrt(global_sum(data.comm, squares) / (6 * cells)) / 7;
  if (error <= 0.5 / std::cbrt(cells)) return;
  notice(data.comm,
         text("the faces of the hexahedra are warped, which leaves an error of about ",
              std::ceil(100 * error), "% in the gradient of ", element.name(),
              " however fine such a mesh is; each uniform refinement halves it, and Lagrange "
              "elements have none"));
}

}  // namespace terrace
