#include "mesh/patch_complex.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <set>

namespace terrace {
namespace {

int euler_sign(CornerSet corners) { return std::popcount(corners) % 2 == 1 ? 1 : -1; }

/// Whether each connected part of a union of simplices has the Euler characteristic of a point.
bool has_simple_parts(const std::set<std::vector<int>>& simplices) {
  std::map<int, int> parents;
  const auto root = [&](int vertex) {
    while (parents.contains(vertex)) vertex = parents[vertex];
    return vertex;
  };
  int euler = 0;
  int parts = 0;
  for (const std::vector<int>& simplex : simplices) {
    euler += simplex.size() % 2 == 1 ? 1 : -1;
    parts += simplex.size() == 1 ? 1 : 0;
    const int first = root(simplex.front());
    const int last = root(simplex.back());
    if (first == last) continue;
    parents[first] = last;
    --parts;
  }
  return euler == parts;
}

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
  std::array<int, 4> hubs{};
  int count = 0;
  for (int i = 0; i <= mesh_.dimension; ++i) {
    if ((corners >> i & 1) != 0) hubs[count++] = mesh_.vertices_of(cell)[i];
  }
  Patch patch;
  for (int hub = 0; hub < count; ++hub) {
    for (const int other : patches_.star(hubs[hub])) {
      Patch::Member member{other, 0, 0};
      const std::span<const int> vertices = mesh_.vertices_of(other);
      for (int i = 0; i < vertices.size(); ++i) {
        for (int h = 0; h < count; ++h) {
          member.centre |= vertices[i] == hubs[h] ? 1U << i : 0;
          member.hubs |= vertices[i] == hubs[h] ? 1U << h : 0;
        }
      }
      if (std::countr_zero(member.hubs) == hub) patch.members.push_back(member);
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
  std::set<std::vector<int>> boundary;
  for (const Patch::Member& member : patch.members) {
    for (int apex = 0; apex <= mesh_.dimension; ++apex) {
      const CornerSet facet = whole ^ 1U << apex;
      if (!on_boundary(entity(member.cell, facet))) continue;
      for (CornerSet corners = facet; corners != 0; corners = (corners - 1) & facet) {
        std::vector<int> simplex;
        for (int i = 0; i <= mesh_.dimension; ++i) {
          if ((corners >> i & 1) != 0) simplex.push_back(mesh_.vertices_of(member.cell)[i]);
        }
        boundary.insert(simplex);
      }
    }
  }
  return !has_simple_parts(boundary);
}

}  // namespace terrace
