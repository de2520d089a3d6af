// Joining two sides of a mesh by a translation. Rank 0 matches their facets, and tells all ranks
// the new numbers of their vertices.
#include <map>
#include <set>

#include "core/error.hpp"
#include "mesh/box_tree.hpp"
#include "mesh/entities.hpp"
#include "mesh/facet_corners.hpp"
#include "mesh/periodic.hpp"
#include "mesh/quadrature.hpp"
#include "mesh/refinement.hpp"

namespace terrace {
namespace {

/// Positions agree if they differ by less than this share of a facet's shortest edge.
constexpr double matching_tolerance = 1e-4;

struct SideFacet {
  int count = 0;
  std::array<GlobalIndex, 4> numbers{};
  std::array<Point, 4> corners{};
  Point centre{};  // on the facet, if that is curved
  Point outward{};
  double tolerance = 0;
};

SideFacet side_facet(const MeshData& mesh, CellFacet facet) {
  const CellGeometry cell = mesh.geometry(facet.cell);
  const Point middle = cell.reference().centre({mesh.dimension - 1, facet.facet});
  SideFacet side{.centre = cell.map(middle),
                 .outward = cell.jacobian(middle).inverse_transpose() *
                            facet_normal(cell.type(), facet.facet)};
  const FacetCorners corners(mesh, facet);
  double shortest = cell.diameter();
  for (const int vertex : corners.all()) {
    for (const Point& other : std::span(side.corners).first(side.count)) {
      shortest = std::min(shortest, norm(other - mesh.vertices[vertex]));
    }
    side.numbers[side.count] = mesh.vertex_numbers[vertex];
    side.corners[side.count++] = mesh.vertices[vertex];
  }
  side.tolerance = matching_tolerance * shortest;
  return side;
}

/// The facets of all ranks on rank 0, in an order that does not depend on the partition.
std::vector<SideFacet> gather_side(const MeshData& mesh, std::span<const CellFacet> facets) {
  ByRank<SideFacet> outgoing(rank_count(mesh.comm));
  for (const CellFacet facet : facets) outgoing[0].push_back(side_facet(mesh, facet));
  std::vector<SideFacet> all = joined(exchange(mesh.comm, std::move(outgoing)));
  std::ranges::sort(all, {}, &SideFacet::numbers);
  return all;
}

class SideSearch {
 public:
  explicit SideSearch(std::span<const SideFacet> facets) : facets_(facets) {
    std::vector<Box> boxes;
    for (const SideFacet& facet : facets) {
      const Point reach = facet.tolerance * Point{1, 1, 1};
      boxes.push_back({facet.centre - reach, facet.centre + reach});
    }
    tree_ = BoxTree(boxes);
  }

  /// The facet that lies against the translated one, or -1.
  [[nodiscard]] int partner(const SideFacet& facet, const Point& translation) const {
    const Point centre = facet.centre + translation;
    return tree_.find_if({centre, centre}, [&](int index) {
      const SideFacet& other = facets_[index];
      return other.count == facet.count && dot(other.outward, facet.outward) < 0 &&
             norm(other.centre - centre) <= other.tolerance &&
             std::all_of(facet.corners.begin(), facet.corners.begin() + facet.count,
                         [&](const Point& x) { return corner_at(other, x + translation) >= 0; });
    });
  }

  [[nodiscard]] static int corner_at(const SideFacet& facet, const Point& point) {
    for (int i = 0; i < facet.count; ++i) {
      if (norm(facet.corners[i] - point) <= facet.tolerance) return i;
    }
    return -1;
  }

 private:
  std::span<const SideFacet> facets_;
  BoxTree tree_;
};

Point translation_between(std::span<const SideFacet> first, std::span<const SideFacet> second) {
  if (first.size() != second.size() || first.empty()) {
    throw InputError(text("they have ", first.size(), " and ", second.size(), " facets"));
  }
  Point sum{};
  for (std::size_t i = 0; i < first.size(); ++i) sum += second[i].centre - first[i].centre;
  const Point translation = (1 / static_cast<double>(first.size())) * sum;
  if (norm(translation) <= first[0].tolerance) throw InputError("they lie at the same place");
  return translation;
}

/// The numbers of each vertex of the first side and of its image on the second.
using VertexPairs = std::set<std::pair<GlobalIndex, GlobalIndex>>;

VertexPairs pair_vertices(std::span<const SideFacet> first, std::span<const SideFacet> second,
                          const Point& translation) {
  const SideSearch search(second);
  VertexPairs pairs;
  for (const SideFacet& facet : first) {
    const int index = search.partner(facet, translation);
    if (index < 0) {
      throw InputError(text("the facet at ", to_string(facet.centre), " meets none at ",
                            to_string(facet.centre + translation)));
    }
    for (int i = 0; i < facet.count; ++i) {
      const int corner = SideSearch::corner_at(second[index], facet.corners[i] + translation);
      pairs.emplace(facet.numbers[i], second[index].numbers[corner]);
    }
  }
  return pairs;
}

/// What to add to the numbers of a vertex and of the images that it had before.
struct Renumbering {
  GlobalIndex family;  // their numbers over image_count
  GlobalIndex increment;
};

/// Makes the second number of each pair exceed the first by `step`. Of the families that become
/// one, the lowest keeps its numbers. The result is sorted.
std::vector<Renumbering> merge_families(const VertexPairs& pairs, GlobalIndex step) {
  std::map<GlobalIndex, std::vector<Renumbering>> neighbours;
  for (const auto& [from, to] : pairs) {
    neighbours[from / image_count].push_back({to / image_count, from + step - to});
    neighbours[to / image_count].push_back({from / image_count, to - step - from});
  }
  std::map<GlobalIndex, GlobalIndex> increments;
  for (const auto& [lowest, unused] : neighbours) {
    for (std::vector<Renumbering> pending{{lowest, 0}}; !pending.empty();) {
      const auto [family, increment] = pending.back();
      pending.pop_back();
      if (!increments.emplace(family, increment).second) continue;
      for (const Renumbering& next : neighbours[family]) {
        pending.push_back({next.family, increment + next.increment});
      }
    }
  }
  std::vector<Renumbering> result;
  for (const auto& [family, increment] : increments) result.push_back({family, increment});
  return result;
}

/// Throws InputError unless just these facets of the boundary now have a cell on each side.
void close_seam(MeshData& mesh, std::span<const CellFacet> first,
                std::span<const CellFacet> second) {
  std::set<CellFacet> listed(first.begin(), first.end());
  listed.insert(second.begin(), second.end());
  bool is_exact = true;
  for (const CellFacet facet : remove_joined_facets(mesh)) is_exact &= listed.erase(facet) == 1;
  if (global_any(mesh.comm, !listed.empty())) {
    throw InputError("they have facets that are inside the mesh, or are joined already");
  }
  if (global_any(mesh.comm, !is_exact)) {
    throw InputError("other facets of the boundary have all their vertices on them; refine there");
  }
}

}  // namespace

void join_sides(MeshData& mesh, std::span<const CellFacet> first,
                std::span<const CellFacet> second) {
  if (!mesh.periodic()) {
    for (GlobalIndex& number : mesh.vertex_numbers) number = image_count * number + central_image;
  }
  const std::vector<SideFacet> from = gather_side(mesh, first);
  const std::vector<SideFacet> to = gather_side(mesh, second);
  std::vector<Renumbering> changes;
  collectively(mesh.comm, [&] {
    if (rank_of(mesh.comm) != 0) return;
    const Point translation = translation_between(from, to);
    const VertexPairs pairs = pair_vertices(from, to, translation);
    changes = merge_families(pairs, image_step(mesh.periods, translation));
  });
  broadcast(mesh.comm, mesh.periods);
  broadcast(mesh.comm, changes);
  for (GlobalIndex& number : mesh.vertex_numbers) {
    const GlobalIndex family = number / image_count;
    const auto change = std::ranges::lower_bound(changes, family, {}, &Renumbering::family);
    if (change != changes.end() && change->family == family) number += change->increment;
  }
  close_seam(mesh, first, second);
}

std::array<std::vector<CellFacet>, 2> sides_apart_by(const MeshData& whole,
                                                     std::span<const CellFacet> candidates,
                                                     const Point& translation) {
  std::vector<SideFacet> facets;
  for (const CellFacet facet : candidates) facets.push_back(side_facet(whole, facet));
  const SideSearch search(facets);
  std::array<std::vector<CellFacet>, 2> sides;
  for (std::size_t i = 0; i < facets.size(); ++i) {
    const int partner = search.partner(facets[i], translation);
    if (partner < 0) continue;
    sides[0].push_back(candidates[i]);
    sides[1].push_back(candidates[partner]);
  }
  return sides;
}

Mesh Mesh::joined(const std::string& first, const std::string& second) const {
  const Group& from = data_->group(dimension() - 1, first);
  const Group& to = data_->group(dimension() - 1, second);
  return changed_at_root(*this, [&](MeshData& mesh) {
    try {
      if (&from == &to) throw InputError("they are the same group");
      join_sides(mesh, mesh.group(dimension() - 1, first).facets,
                 mesh.group(dimension() - 1, second).facets);
    } catch (const InputError& error) {
      throw InputError(text("the groups '", from.label(), "' and '", to.label(),
                            "' do not match by a translation: ", error.what(),
                            "; periodic sides must be meshed alike, in Gmsh with Periodic Curve "
                            "or Periodic Surface"));
    }
  });
}

}  // namespace terrace
