#include "mesh/true_boundary.hpp"

#include <set>

#include "core/error.hpp"
#include "mesh/bending.hpp"
#include "mesh/refinement.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// Where surfaces meet, their projections take turns until the point lies on all of them.
Point onto_surfaces(const Mesh::Projection& projection, const Surfaces& surfaces, Point point) {
  constexpr int most_turns = 200;
  for (int turn = 0; turn < (surfaces.count > 1 ? most_turns : 1); ++turn) {
    const Point before = point;
    for (const int group : std::span(surfaces.groups).first(surfaces.count)) {
      const Point image = projection(point, group);
      if (!std::isfinite(norm(image))) {
        throw InputError(text("the projection onto the boundary takes ", to_string(point), " to ",
                              to_string(image)));
      }
      point = image;
    }
    if (norm(point - before) <= 1e-15 * norm(point)) break;
  }
  return point;
}

/// The sum of a point's barycentric coordinates on an entity, and the point of the entity that has
/// them in the same ratios. The sum is zero if that point lies on the entity's boundary.
std::pair<double, Point> trace_on(const ReferenceCell& cell, const SubEntity& entity,
                                  const Point& point) {
  const std::array<double, 4> weights = barycentric(point);
  double sum = 0;
  Point trace{};
  for (const int vertex : entity.vertices) {
    if (weights[vertex] < 1e-15) return {};
    sum += weights[vertex];
    trace += weights[vertex] * cell.vertices[vertex];
  }
  return {sum, (1 / sum) * trace};
}

}  // namespace

void Surfaces::add(int group) {
  for (int& other : std::span(groups).first(count)) {
    if (other == group) return;
    if (other > group) std::swap(other, group);
  }
  if (count < groups.size()) groups[count++] = group;
}

SurfaceMap::SurfaceMap(const MeshData& mesh) {
  std::set<CellFacet> rest(mesh.boundary.begin(), mesh.boundary.end());
  for (const Group& group : mesh.groups) {
    for (const CellFacet facet : group.facets) rest.erase(facet);
  }
  for (int d = 1; d < mesh.dimension; ++d) {
    const Entities& entities = entities_.emplace_back(mesh, d);
    std::vector<Surfaces>& surfaces = surfaces_.emplace_back(entities.size());
    const auto mark = [&](CellFacet facet, int group) {
      const ReferenceCell& cell = mesh.reference(facet.cell);
      for (int e = 0; e < cell.entities[d].size(); ++e) {
        if (cell.on_facet({d, e}, facet.facet)) surfaces[entities.of(facet.cell, e)].add(group);
      }
    };
    for (const CellFacet facet : rest) mark(facet, -1);
    for (const Group& group : mesh.groups) {
      for (const CellFacet facet : group.facets) mark(facet, group.number);
    }
    entities.combine(surfaces, [](Surfaces all, const Surfaces& more) {
      for (const int group : std::span(more.groups).first(more.count)) all.add(group);
      return all;
    });
  }
}

Point TrueSimplex::map(const Mesh::Projection& projection, const Point& reference_point) const {
  const ReferenceCell& reference = cell.reference();
  // Each entity adds what the map `so_far` lacks on it, fading towards the opposite vertices.
  const auto blended = [&](int dimension, std::span<const Surfaces> surfaces, const auto& so_far,
                           const Point& point) {
    Point image = so_far(point);
    for (int e = 0; e < surfaces.size(); ++e) {
      if (surfaces[e].count == 0) continue;
      const auto [share, trace] = trace_on(reference, reference.entities[dimension][e], point);
      if (share == 0) continue;
      const Point near = so_far(trace);
      image += share * share * (onto_surfaces(projection, surfaces[e], near) - near);
    }
    return image;
  };
  const auto plain = [&](const Point& point) { return cell.map(point); };
  const auto with_edges = [&](const Point& point) { return blended(1, edges, plain, point); };
  return blended(2, faces, with_edges, reference_point);
}

void project_boundary(MeshData& mesh) {
  const SurfaceMap surfaces(mesh);
  std::vector<Point> folds;
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      const CellGeometry before = mesh.geometry(cell);
      const CellGeometry after = bent(before, [&](ReferenceCell::Site site, const Point& node) {
        Point image = onto_surfaces(mesh.projection, surfaces.at(cell, site), node);
        std::fill(image.begin() + mesh.dimension, image.end(), 0.0);
        return image;
      });
      if (least_volume_ratio(after, before) <= 0) folds.push_back(before.centre());
      set_second_order_nodes(mesh, cell, after);
    }
  });
  refuse_folds(mesh.comm, folds);
}

void refuse_folds(MPI_Comm comm, std::span<const Point> places) {
  const std::optional<Point> place = least_place(comm, places);
  if (!place) return;
  throw InputError(text("the cell near ", to_string(*place), " would fold if it followed the ",
                        "boundary; mesh finer along the boundary there, or with thicker cells"));
}

Mesh Mesh::with_boundary(Projection projection) const {
  if (global_any(comm(), !projection))
    throw InputError("the projection onto the boundary is empty");
  return changed_at_root(*this, [&](MeshData& mesh) {
    mesh.projection = std::move(projection);
    add_second_order_nodes(mesh);
    project_boundary(mesh);
  });
}

}  // namespace terrace
