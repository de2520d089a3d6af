#include "mesh/subdivision.hpp"

#include <algorithm>
#include <map>

namespace terrace {
namespace {

/// A child's vertices. The digits of each name the two parent vertices that it lies midway between.
struct Recipe {
  CellType type;
  std::vector<int> midpoints;
};

std::vector<Recipe> inner_children(CellType type) {
  using enum CellType;
  switch (type) {
    case triangle:
      return {{triangle, {10, 20, 12}}};
    case tetrahedron:
      return {{tetrahedron, {10, 20, 30, 13}},
              {tetrahedron, {10, 20, 12, 13}},
              {tetrahedron, {20, 30, 13, 23}},
              {tetrahedron, {20, 12, 13, 23}}};
    case prism:
      return {{prism, {10, 20, 12, 40, 50, 15}}, {prism, {40, 50, 15, 34, 35, 45}}};
    case pyramid:
      // Diagonal 0 of each tetrahedron is the one that the pyramid's reflections keep.
      return {{pyramid, {40, 14, 24, 34, 20}},
              {tetrahedron, {10, 14, 20, 40}},
              {tetrahedron, {12, 24, 20, 14}},
              {tetrahedron, {23, 34, 20, 24}},
              {tetrahedron, {30, 40, 20, 34}}};
    default:
      return {};
  }
}

/// A copy of half the size in each corner, then what fills the rest.
std::vector<Recipe> recipes(const ReferenceCell& cell) {
  std::vector<Recipe> all;
  for (int corner = 0; corner < cell.vertex_count(); ++corner) {
    all.push_back({cell.type, {}});
    for (int i = 0; i < cell.vertex_count(); ++i) all.back().midpoints.push_back(10 * corner + i);
  }
  for (Recipe& inner : inner_children(cell.type)) all.push_back(std::move(inner));
  return all;
}

Subdivision::Child make_child(const ReferenceCell& cell, const Recipe& recipe, int diagonal) {
  const auto vertex = [&](int i) {
    return cell.vertices[cell.type == CellType::tetrahedron ? bey_order(diagonal)[i] : i];
  };
  Subdivision::Child child{recipe.type, {}, {}};
  std::vector<Point> corners;
  for (const int digits : recipe.midpoints) {
    corners.push_back(0.5 * (vertex(digits / 10) + vertex(digits % 10)));
    const auto site = std::ranges::find(cell.second_order_points, corners.back());
    child.sites.push_back(static_cast<int>(site - cell.second_order_points.begin()));
  }
  child.placement = corner_map(recipe.type, corners);
  return child;
}

std::vector<CellFacet> children_on_facet(const ReferenceCell& cell, const Subdivision& pattern,
                                         int facet) {
  std::vector<CellFacet> found;
  for (int c = 0; c < pattern.children.size(); ++c) {
    const Subdivision::Child& child = pattern.children[c];
    const std::vector<SubEntity>& sides = reference_cell(child.type).facets();
    for (int side = 0; side < sides.size(); ++side) {
      const bool inside = std::ranges::all_of(sides[side].vertices, [&](int i) {
        return cell.on_facet(cell.second_order_sites[child.sites[i]], facet);
      });
      if (inside) found.push_back({c, side});
    }
  }
  return found;
}

}  // namespace

std::array<int, 4> bey_order(int diagonal) {
  constexpr std::array<std::array<int, 4>, 3> orders{{{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 1, 3, 2}}};
  return orders[diagonal];
}

const Subdivision& subdivision(CellType type, int diagonal) {
  static std::map<std::pair<CellType, int>, Subdivision> patterns;
  Subdivision& pattern = patterns[{type, diagonal}];
  if (pattern.children.empty()) {
    const ReferenceCell& cell = reference_cell(type);
    for (const Recipe& recipe : recipes(cell)) {
      pattern.children.push_back(make_child(cell, recipe, diagonal));
    }
    for (int facet = 0; facet < cell.facets().size(); ++facet) {
      pattern.facet_children.push_back(children_on_facet(cell, pattern, facet));
    }
  }
  return pattern;
}

int refinement_diagonal(const MeshData& mesh, int cell) {
  if (mesh.cell_types[cell] != CellType::tetrahedron || mesh.bey_ordered) return 0;
  const auto length = [&](int diagonal) {
    const auto vertex = [&](int i) {
      return mesh.vertices[mesh.vertices_of(cell)[bey_order(diagonal)[i]]];
    };
    return norm((vertex(0) - vertex(1)) + (vertex(2) - vertex(3)));
  };
  int best = 0;
  for (int diagonal = 1; diagonal < 3; ++diagonal) {
    // The margin keeps round-off from deciding between equal diagonals.
    if (length(diagonal) < (1 - 1e-6) * length(best)) best = diagonal;
  }
  return best;
}

}  // namespace terrace
