#include "io/periodic_section.hpp"

#include <set>

#include "mesh/facet_corners.hpp"
#include "mesh/periodic.hpp"

namespace terrace {
namespace {

/// The translation of a link between facets, in the mesh's own axes: from its nodes if it lists
/// any, and else from its map.
Point link_translation(const StoredMesh& stored, const ImportedMesh& imported,
                       const StoredMesh::PeriodicLink& link) {
  const std::vector<Point>& nodes = imported.arrays.vertices;
  std::vector<Point> moves;
  for (std::size_t i = 0; i < link.nodes.size(); i += 2) {
    if (std::min(link.nodes[i], link.nodes[i + 1]) < 0) continue;
    moves.push_back(nodes[link.nodes[i]] - nodes[link.nodes[i + 1]]);
  }
  bool translates = true;
  if (moves.empty() && !link.map.empty()) {
    moves.push_back(coordinates_along(imported.axes, {link.map[3], link.map[7], link.map[11]}));
    for (const int diagonal : {0, 5, 10}) translates &= std::abs(link.map[diagonal] - 1) < 1e-9;
  }
  for (const Point& move : moves) translates &= norm(move - moves[0]) < 1e-5 * norm(moves[0]);
  if (translates && !moves.empty()) return moves[0];
  throw InputError(text(stored.describe(link.place), ": these periodic sides do not match by a ",
                        "translation; rotations and reflections are not joined"));
}

}  // namespace

MeshData build_periodic_mesh(const StoredMesh& stored, ImportedMesh& imported) {
  const int dimension = reference_cell(imported.arrays.cell_types.front()).dimension;
  std::vector<Point> translations;
  std::set<Point> paired;
  bool lists_nodes = true;
  for (const StoredMesh::PeriodicLink& link : stored.periodic_links) {
    for (const int node : link.nodes) {
      if (node >= 0) paired.insert(imported.arrays.vertices[node]);
    }
    if (link.dimension != dimension - 1) continue;
    lists_nodes &= !link.nodes.empty();
    const Point move = link_translation(stored, imported, link);
    const auto is_same = [&](const Point& known) {
      return std::min(norm(known - move), norm(known + move)) < 1e-5 * norm(move);
    };
    if (std::ranges::none_of(translations, is_same)) translations.push_back(move);
  }
  if (translations.empty()) {
    throw InputError(stored.path + ": the file has no periodic section that pairs sides; name " +
                     "the groups to be joined, as in -periodic left,right");
  }
  MeshData mesh = build_mesh(stored, imported);
  for (const Point& translation : translations) {
    std::vector<CellFacet> candidates = mesh.boundary;
    std::erase_if(candidates, [&](CellFacet facet) {
      const auto is_paired = [&](int vertex) { return paired.contains(mesh.vertices[vertex]); };
      return lists_nodes && !std::ranges::all_of(FacetCorners(mesh, facet).all(), is_paired);
    });
    try {
      const auto [first, second] = sides_apart_by(mesh, candidates, translation);
      join_sides(mesh, first, second);
    } catch (const InputError& error) {
      throw InputError(text(stored.path, ": the periodic sides that lie ", to_string(translation),
                            " apart do not match: ", error.what()));
    }
  }
  return mesh;
}

}  // namespace terrace
