#include "mesh/patch_complex.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <set>

namespace terrace {
namespace {

int euler_sign(CornerSet corners) { return std::popcount(corners) % 2 == 1 ? 1 : -1; }

/// Some facets on the boundary of the domain.
class Surface {
 public:
  void add_facet(const MeshData& mesh, int cell, int apex) {
    const std::span<const int> vertices = mesh.vertices_of(cell);
    const CornerSet corners = ((2U << mesh.dimension) - 1) ^ 1U << apex;
    for (CornerSet subset = corners; subset != 0; subset = (subset - 1) & corners) {
      std::vector<int> simplex;
      for (int i = 0; i <= mesh.dimension; ++i) {
        if ((subset >> i & 1) != 0) simplex.push_back(vertices[i]);
      }
      const int first = part_of(simplex.front());
      if (first != part_of(simplex.back())) parents_[first] = part_of(simplex.back());
      simplices_.insert(simplex);
    }
    // The gradient of the apex's barycentric coordinate points inward, and is area over volume.
    const CellGeometry geometry = mesh.geometry(cell);
    Point gradient{};
    for (int d = 0; d < mesh.dimension; ++d) gradient[d] = apex == 0 ? -1 : apex == d + 1 ? 1 : 0;
    const int vertex = vertices[apex == 0 ? 1 : 0];
    facets_.push_back(
        {vertex, mesh.vertices[vertex],
         -geometry.measure() * (geometry.jacobian({}).inverse_transpose() * gradient)});
  }

  /// Whether a connected part of it closes up, with its outward normals facing each other. If they
  /// face away, it runs around a thin part of the domain.
  [[nodiscard]] bool surrounds_hole() const {
    struct Part {
      int euler = 0;
      int facets = 0;
      Point points{};
      Point normals{};
      double products = 0;
    };
    std::map<int, Part> parts;
    for (const std::vector<int>& simplex : simplices_) {
      parts[part_of(simplex.front())].euler += simplex.size() % 2 == 1 ? 1 : -1;
    }
    for (const auto& [vertex, point, normal] : facets_) {
      Part& part = parts[part_of(vertex)];
      ++part.facets;
      part.points += point;
      part.normals += normal;
      part.products += dot(point, normal);
    }
    return std::ranges::any_of(parts, [](const auto& entry) {
      const Part& part = entry.second;
      return part.euler != 1 && part.products < dot(part.points, part.normals) / part.facets;
    });
  }

 private:
  struct Facet {
    int vertex;
    Point point;
    Point normal;  // outward, and in proportion to the area
  };

  [[nodiscard]] int part_of(int vertex) const {
    while (parents_.contains(vertex)) vertex = parents_.at(vertex);
    return vertex;
  }

  std::set<std::vector<int>> simplices_;
  std::map<int, int> parents_;
  std::vector<Facet> facets_;
};

}  // namespace

PatchComplex::PatchComplex(const Patches& patches)
    : patches_(patches), mesh_(patches.cells()), entities_(mesh_.cell_count()) {
  const ReferenceCell& reference = reference_cell(mesh_.types.front());
  for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
    const auto corners = std::span(mesh_.cell_vertices)
                             .subspan(cell * reference.vertices.size(), reference.vertices.size());
    std::ranges::sort(corners, {}, [&](int vertex) { return mesh_.vertex_numbers[vertex]; });
    const CellGeometry geometry = mesh_.geometry(cell);
    determinants_.push_back(geometry.jacobian({}).determinant());
    sweep_.push_back(dot(geometry.centre(), {1, 0.4142135, 0.1732051}));
  }
  for (int d = 0; d <= mesh_.dimension; ++d) {
    const Entities entities(mesh_, d);
    for (int e = 0; e < reference.entities[d].size(); ++e) {
      const CornerSet corners = corner_set(reference.entities[d][e]);
      for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
        entities_[cell][corners] = entity_count() + entities.of(cell, e);
      }
    }
    on_boundary_.resize(entity_count() + entities.size());
  }
  for (const auto [cell, facet] : std::exchange(mesh_.boundary, {})) {
    const int apex =
        patches.cells().vertices_of(cell)[std::countr_one(corner_set(reference.facets()[facet]))];
    const auto corner =
        std::ranges::find(mesh_.vertices_of(cell), apex) - mesh_.vertices_of(cell).begin();
    for (CornerSet corners = 1; corners < 2U << mesh_.dimension; ++corners) {
      if ((corners >> corner & 1) == 0) on_boundary_[entity(cell, corners)] = 1;
    }
  }
  seen_.resize(entity_count());
}

Patch PatchComplex::extended_star(int cell, CornerSet corners) const {
  std::array<int, 4> centre{};
  int count = 0;
  for (int i = 0; i <= mesh_.dimension; ++i) {
    if ((corners >> i & 1) != 0) centre[count++] = mesh_.vertices_of(cell)[i];
  }
  Patch patch;
  for (int star = 0; star < count; ++star) {
    for (const int other : patches_.star(centre[star])) {
      Patch::Member member{other, 0, 0};
      const std::span<const int> vertices = mesh_.vertices_of(other);
      for (int i = 0; i < vertices.size(); ++i) {
        for (int h = 0; h < count; ++h) {
          member.centre |= vertices[i] == centre[h] ? 1U << i : 0;
          member.stars |= vertices[i] == centre[h] ? 1U << h : 0;
        }
      }
      if (std::countr_zero(member.stars) == star) patch.members.push_back(member);
    }
  }
  std::ranges::sort(patch.members, {}, [&](const Patch::Member& member) {
    return std::pair(sweep_[member.cell], member.cell);
  });
  return patch;
}

Patch PatchComplex::star(int cell, CornerSet corners) const {
  Patch patch = extended_star(cell, corners);
  std::erase_if(patch.members, [&](const Patch::Member& member) {
    return std::popcount(member.centre) < std::popcount(corners);
  });
  return patch;
}

bool PatchComplex::encloses_hole(const Patch& patch) const {
  const CornerSet whole = (2U << mesh_.dimension) - 1;
  int euler = 0;
  for (const char mark : {1, 0}) {  // the second pass only clears the marks
    for (const Patch::Member& member : patch.members) {
      for (CornerSet corners = 1; corners <= whole; ++corners) {
        if (std::exchange(seen_[entity(member.cell, corners)], mark) < mark)
          euler += euler_sign(corners);
      }
    }
  }
  if (euler == 1) return false;
  // It may just touch itself around other cells. Around a hole, its part of the boundary closes.
  Surface boundary;
  for (const Patch::Member& member : patch.members) {
    for (int apex = 0; apex <= mesh_.dimension; ++apex) {
      if (on_boundary(entity(member.cell, whole ^ 1U << apex)))
        boundary.add_facet(mesh_, member.cell, apex);
    }
  }
  return boundary.surrounds_hole();
}

}  // namespace terrace
