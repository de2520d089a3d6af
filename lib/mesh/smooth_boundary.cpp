// Mesh::with_smooth_boundary. Rank 0 reconstructs the surface from the boundary's facets, so that
// it does not depend on the partition, and the cells bend their edges onto it.
#include <map>
#include <numbers>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/noise.hpp"
#include "mesh/bending.hpp"
#include "mesh/entities.hpp"
#include "mesh/facet_corners.hpp"
#include "mesh/refinement.hpp"
#include "mesh/smooth_surface.hpp"

namespace terrace {
namespace {

/// Bending leaves every part of a cell at least this share of its volume.
constexpr double least_kept_volume = 0.1;

/// A facet of the boundary, with its vertices anticlockwise.
struct OuterFacet {
  int count = 0;
  std::array<GlobalIndex, 4> numbers{};
  std::array<Point, 4> corners{};
  std::uint64_t kind = 0;  // a hash of its groups

  [[nodiscard]] Point normal() const {
    const Point area = cross(corners[2] - corners[0], corners[3 % count] - corners[1]);
    return 1 / norm(area) * area;
  }
};

/// For each corner of a facet, the shift of the midpoint of the side that starts there.
using SideShifts = std::array<Point, 4>;

FacetCorners anticlockwise_corners(const MeshData& mesh, CellFacet facet) {
  FacetCorners corners(mesh, facet);
  if (!runs_anticlockwise(mesh, facet)) {
    std::reverse(corners.vertices.begin(), corners.vertices.begin() + corners.count);
  }
  return corners;
}

std::vector<OuterFacet> outer_facets(const MeshData& mesh) {
  std::map<CellFacet, std::uint64_t> kinds;
  for (int g = 0; g < mesh.groups.size(); ++g) {
    for (const CellFacet facet : mesh.groups[g].facets) kinds[facet] += index_hash(g + 1);
  }
  std::vector<OuterFacet> facets;
  for (const CellFacet facet : mesh.boundary) {
    OuterFacet& outer = facets.emplace_back(OuterFacet{.kind = kinds[facet]});
    const FacetCorners corners = anticlockwise_corners(mesh, facet);
    for (const int vertex : corners.all()) {
      outer.numbers[outer.count] = mesh.vertex_numbers[vertex];
      outer.corners[outer.count++] = mesh.vertices[vertex];
    }
  }
  return facets;
}

/// The shifts of the whole boundary's facets, in the ranks' own order.
ByRank<SideShifts> reconstruct(const ByRank<OuterFacet>& facets, int dimension, double cosine) {
  ByRank<SideShifts> shifts(facets.size());
  std::vector<std::pair<const OuterFacet*, SideShifts*>> sorted;
  for (std::size_t rank = 0; rank < facets.size(); ++rank) {
    shifts[rank].resize(facets[rank].size());
    for (std::size_t i = 0; i < facets[rank].size(); ++i) {
      sorted.emplace_back(&facets[rank][i], &shifts[rank][i]);
    }
  }
  std::ranges::sort(sorted, {}, [](const auto& entry) { return entry.first->numbers; });
  std::map<GlobalIndex, int> indices;
  std::vector<Point> vertices;
  std::vector<Polygon> polygons;
  for (const auto& [facet, result] : sorted) {
    Polygon& polygon = polygons.emplace_back(Polygon{facet->count, {}, facet->kind});
    for (int i = 0; i < facet->count; ++i) {
      const auto [entry, is_new] = indices.emplace(facet->numbers[i], vertices.size());
      if (is_new) vertices.push_back(facet->corners[i]);
      polygon.corners[i] = entry->second;
    }
  }
  auto next = sorted.begin();
  if (dimension == 3) {
    for (const SideShifts& found : shifts_onto_surface(vertices, polygons, cosine)) {
      *next++->second = found;
    }
    return shifts;
  }
  std::vector<Segment> segments;
  for (const Polygon& side : polygons) {
    segments.push_back({{side.corners[0], side.corners[1]}, side.kind});
  }
  for (const Point& found : shifts_onto_curves(vertices, segments, cosine)) {
    *next++->second = {found, found};
  }
  return shifts;
}

/// The shifts of the midpoints of a mesh's edges.
class EdgeBends {
 public:
  /// Those of the boundary go onto the smooth surface, and the others are zero.
  EdgeBends(const MeshData& mesh, double least_cosine)
      : mesh_(mesh), edges_(mesh, 1), bends_(edges_.size()), walls_(edges_.size()) {
    ByRank<OuterFacet> facets(rank_count(mesh.comm));
    const std::vector<OuterFacet> own = facets[0] = outer_facets(mesh);
    facets = exchange(mesh.comm, std::move(facets));
    ByRank<SideShifts> shifts;
    collectively(mesh.comm, [&] { shifts = reconstruct(facets, mesh.dimension, least_cosine); });
    shifts = exchange(mesh.comm, std::move(shifts));
    for (std::size_t f = 0; f < mesh.boundary.size(); ++f) {
      const FacetCorners corners = anticlockwise_corners(mesh, mesh.boundary[f]);
      for (int i = 0; i < corners.count; ++i) {
        const int a = corners.vertices[i];
        const int b = corners.vertices[(i + 1) % corners.count];
        // What rounding in a file does to a plane must not make its cells curved.
        const bool counts =
            norm(shifts[0][f][i]) > 1e-6 * norm(mesh.vertices[a] - mesh.vertices[b]);
        const int edge = edges_.find({a, b, -1, -1});
        bends_[edge] = std::max(bends_[edge], Bend{true, counts ? shifts[0][f][i] : Point{}});
        if (mesh.dimension == 3)
          walls_[edge] = walls_[edge] + Walls{0.5 * own[f].normal(), own[f].kind};
      }
    }
    edges_.take_largest(bends_);
    edges_.combine(walls_, std::plus<>());
    for (int edge = 0; edge < edges_.size(); ++edge) {
      if (walls_[edge].are_one_plane() && bends_[edge].shift == Point{})
        bends_[edge].is_set = false;
    }
  }

  [[nodiscard]] bool any() const {
    const auto moves = [](const Bend& bend) { return bend.shift != Point{}; };
    return global_any(mesh_.comm, std::ranges::any_of(bends_, moves));
  }

  [[nodiscard]] CellGeometry shape(int cell) const {
    return bent(mesh_.geometry(cell), [&](ReferenceCell::Site site, const Point& node) {
      return site.dimension == 1 ? node + bends_[edges_.of(cell, site.entity)].shift : node;
    });
  }

  /// Changes the bends until no cell is squeezed too much. Returns the places of the cells whose
  /// bends had to be lessened for that.
  std::vector<Point> unfold() {
    std::vector<Point> places;
    for (int round = 0;;) {
      std::vector<int> squeezed;
      for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
        if (least_volume_ratio(shape(cell), mesh_.geometry(cell)) < least_kept_volume) {
          squeezed.push_back(cell);
        }
      }
      if (!global_any(mesh_.comm, !squeezed.empty())) return places;
      if (round == 0 && pass_inward(squeezed)) continue;
      for (const int cell : squeezed) {
        if (round == 0) places.push_back(mesh_.geometry(cell).centre());
      }
      lessen(squeezed, ++round < 12 ? 0.8 : 0);
    }
  }

 private:
  struct Bend {
    bool is_set = false;
    Point shift{};

    auto operator<=>(const Bend&) const = default;
  };

  /// The boundary's two facets at an edge in 3D. The edge may bend within their common plane.
  struct Walls {
    Point mean_normal{};
    std::uint64_t differing_kinds = 0;

    Walls operator+(const Walls& other) const {
      return {mean_normal + other.mean_normal, differing_kinds ^ other.differing_kinds};
    }
    [[nodiscard]] bool are_one_plane() const {
      return differing_kinds == 0 && std::abs(norm(mean_normal) - 1) < 1e-10;
    }
  };

  [[nodiscard]] Point direction(int cell, const SubEntity& edge) const {
    const std::span<const int> corners = mesh_.vertices_of(cell);
    return mesh_.vertices[corners[edge.vertices[1]]] - mesh_.vertices[corners[edge.vertices[0]]];
  }

  /// A thin cell, as in a boundary layer, bends as a whole: each of its free edges follows the set
  /// one that is most nearly parallel. Returns whether any edge did.
  bool pass_inward(std::span<const int> cells) {
    std::vector<Bend> passed = bends_;
    bool any_passed = false;
    for (const int cell : cells) {
      const std::vector<SubEntity>& edges = mesh_.reference(cell).entities[1];
      for (int e = 0; e < edges.size(); ++e) {
        if (bends_[edges_.of(cell, e)].is_set) continue;
        const Point u = direction(cell, edges[e]);
        Bend best;
        double best_cosine = 0.9;
        for (int other = 0; other < edges.size(); ++other) {
          const Bend& model = bends_[edges_.of(cell, other)];
          const Point v = direction(cell, edges[other]);
          const double cosine = std::abs(dot(u, v)) / (norm(u) * norm(v));
          if (!model.is_set || cosine <= best_cosine) continue;
          best_cosine = cosine;
          best = {true, std::min(std::pow(dot(u, v) / dot(v, v), 2), 1.0) * model.shift};
        }
        const Point& normal = walls_[edges_.of(cell, e)].mean_normal;
        best.shift += -dot(best.shift, normal) * normal;
        passed[edges_.of(cell, e)] = std::max(passed[edges_.of(cell, e)], best);
        any_passed |= best.is_set;
      }
    }
    edges_.take_largest(passed);
    bends_ = std::move(passed);
    return global_any(mesh_.comm, any_passed);
  }

  void lessen(std::span<const int> cells, double factor) {
    std::vector<char> marked(edges_.size());
    for (const int cell : cells) {
      for (int e = 0; e < mesh_.reference(cell).entities[1].size(); ++e) {
        marked[edges_.of(cell, e)] = 1;
      }
    }
    edges_.take_largest(marked);
    for (int edge = 0; edge < edges_.size(); ++edge) {
      if (marked[edge] != 0) bends_[edge].shift = factor * bends_[edge].shift;
    }
  }

  const MeshData& mesh_;
  Entities edges_;
  std::vector<Bend> bends_;
  std::vector<Walls> walls_;
};

}  // namespace

Mesh Mesh::with_smooth_boundary(double degrees) const {
  if (!(degrees >= 0 && degrees < 90)) {
    throw InputError(text("the angle at which the boundary stays sharp must be at least 0 and ",
                          "below 90 degrees, not ", degrees));
  }
  if (data_->curved) notice(comm(), "the mesh has curved cells already, and keeps their shape");
  if (data_->curved || dimension() == 1) return *this;
  return changed_at_root(*this, [&](MeshData& mesh) {
    // The margin keeps rounding from deciding on a polygon that has just this angle.
    EdgeBends bends(mesh, std::cos(degrees * std::numbers::pi / 180) - 1e-9);
    if (!bends.any()) return;
    add_second_order_nodes(mesh);
    const std::vector<Point> places = bends.unfold();
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      set_second_order_nodes(mesh, cell, bends.shape(cell));
    }
    const auto count = global_sum<GlobalIndex>(mesh.comm, std::ssize(places));
    if (const std::optional<Point> place = least_place(mesh.comm, places)) {
      notice(mesh.comm,
             text("the smooth boundary would fold or flatten ", count, " cell(s), the first near ",
                  to_string(*place), ", so it stays straighter there; mesh finer at such places"));
    }
  });
}

}  // namespace terrace
