// What slip walls decide before a flow is discretised: its viscous form, and whether it is held.
#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "forms/slip_walls.hpp"
#include "problems/flow.hpp"

namespace terrace {
namespace {

/// The translations, and then the rotations about the origin, at a point.
std::vector<Point> rigid_motions_at(const Point& x, int dimension, bool rotations) {
  const std::array<Point, 3> axes = Jacobian().columns;
  std::vector<Point> motions(axes.begin(), axes.begin() + dimension);
  for (int c = dimension == 2 ? 2 : 0; rotations && c < 3; ++c)
    motions.push_back(cross(axes[c], x));
  return motions;
}

}  // namespace

bool has_curved_walls(const Mesh& mesh, std::span<const CellFacet> slip) {
  if (!global_any(mesh.comm(), !slip.empty())) return false;
  const Space linear(mesh, lagrange_element(mesh, 1));
  return SlipWalls(wall_facets(linear, linear, slip)).curved();
}

bool walls_hold(const MeshParts& parts, int part, std::span<const CellFacet> slip, bool rotations) {
  // The mean square of a unit motion across the walls. A wall that is round but for its
  // discretisation stays well below this.
  constexpr double least_crossing = 1e-4;
  const MeshData& mesh = parts.mesh.data();
  Box box;
  for (const auto [cell, facet] : slip) {
    if (parts.of_cell[cell] == part) box.add(bounding_box(mesh.geometry(cell).nodes()));
  }
  reduce_each<double>(mesh.comm, box.low, MPI_MIN);
  reduce_each<double>(mesh.comm, box.high, MPI_MAX);
  if (box.empty()) return false;
  const auto count = static_cast<int>(rigid_motions_at({}, mesh.dimension, rotations).size());
  DenseMatrix excess(count, count);
  MappedRule rule;
  for (const auto [cell, facet] : slip) {
    if (parts.of_cell[cell] != part) continue;
    // The midpoint of a chord has the normal of its arc.
    rule.map_facet(mesh.geometry(cell), facet, facet_quadrature(mesh.cell_types[cell], facet, 1));
    for (int q = 0; q < rule.size(); ++q) {
      const std::vector<Point> motions =
          rigid_motions_at(rule.points[q] - box.low, mesh.dimension, rotations);
      for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
          excess(i, j) += rule.weights[q] *
                          (dot(motions[i], rule.normals[q]) * dot(motions[j], rule.normals[q]) -
                           least_crossing * dot(motions[i], motions[j]));
        }
      }
    }
  }
  reduce_each(mesh.comm, excess.entries(), MPI_SUM);
  DenseMatrix none(count, 0);
  return solve_positive_definite(excess, none);
}

}  // namespace terrace
