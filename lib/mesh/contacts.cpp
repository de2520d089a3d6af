#include "mesh/contacts.hpp"

#include <numbers>

#include "core/disjoint_sets.hpp"
#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mesh/bending.hpp"
#include "mesh/cell_shape.hpp"
#include "mesh/facet_corners.hpp"
#include "mesh/quadrature.hpp"

namespace terrace {
namespace {

/// The places where the boundary has two vertices.
std::vector<Point> doubled_vertices(const MeshData& mesh) {
  struct Vertex {
    Point position;
    GlobalIndex number;
  };
  ByRank<Vertex> outgoing(rank_count(mesh.comm));
  std::vector<bool> is_sent(mesh.vertices.size());
  for (const CellFacet facet : mesh.boundary) {
    const FacetCorners corners(mesh, facet);
    for (const int vertex : corners.all()) {
      if (is_sent[vertex]) continue;
      is_sent[vertex] = true;
      std::size_t hash = 0;
      for (const double x : mesh.vertices[vertex]) hash = 31 * hash + std::hash<double>()(x);
      outgoing[hash % outgoing.size()].push_back(
          {mesh.vertices[vertex], mesh.vertex_numbers[vertex]});
    }
  }
  std::vector<Vertex> vertices = joined(exchange(mesh.comm, std::move(outgoing)));
  std::ranges::sort(vertices, {}, &Vertex::position);
  std::vector<Point> places;
  for (std::size_t i = 1; i < vertices.size(); ++i) {
    const auto& [position, number] = vertices[i];
    if (position == vertices[i - 1].position && number != vertices[i - 1].number) {
      places.push_back(position);
    }
  }
  return places;
}

struct VertexTriple {
  std::array<GlobalIndex, 3> numbers;
  Point place;
};

/// The places of the triples that occur twice on all ranks together, in any order of their numbers.
std::vector<Point> repeated_triples(MPI_Comm comm, std::vector<VertexTriple> triples) {
  ByRank<VertexTriple> outgoing(rank_count(comm));
  for (VertexTriple& triple : triples) {
    std::ranges::sort(triple.numbers);
    outgoing[triple.numbers[0] % outgoing.size()].push_back(triple);
  }
  triples = joined(exchange(comm, std::move(outgoing)));
  std::ranges::sort(triples, {}, &VertexTriple::numbers);
  std::vector<Point> places;
  for (std::size_t i = 1; i < triples.size(); ++i) {
    if (triples[i].numbers == triples[i - 1].numbers) places.push_back(triples[i].place);
  }
  return places;
}

/// The places where two boundary facets have three vertices in common, as a quadrilateral and a
/// triangle have that lie against each other. If the quadrilateral is warped, a gap may part them.
std::vector<Point> facets_with_common_corners(const MeshData& mesh) {
  if (mesh.dimension < 3 || mesh.types.size() == 1) return {};
  std::vector<VertexTriple> triples;
  for (const CellFacet facet : mesh.boundary) {
    const FacetCorners corners(mesh, facet);
    for (int first = 0; first < (corners.count == 4 ? 4 : 1); ++first) {
      VertexTriple& triple = triples.emplace_back();
      for (int i = 0; i < 3; ++i) {
        const int vertex = corners.vertices[(first + i) % corners.count];
        triple.numbers[i] = mesh.vertex_numbers[vertex];
        triple.place += (1.0 / 3) * mesh.vertices[vertex];
      }
    }
  }
  return repeated_triples(mesh.comm, std::move(triples));
}

/// An edge of the boundary, as seen from one of its ends.
struct BoundaryEdge {
  std::array<GlobalIndex, 2> ends;
  GlobalIndex cell;
  Point start;
  Point end;
};

/// The boundary's edges in 2D, or those of hexahedra, sorted on the rank that their start picks.
std::vector<BoundaryEdge> edges_by_start(const MeshData& mesh) {
  const GlobalIndex first_cell = sum_before(mesh.comm, mesh.cell_count());
  ByRank<BoundaryEdge> outgoing(rank_count(mesh.comm));
  for (const CellFacet facet : mesh.boundary) {
    if (mesh.dimension != 2 && mesh.cell_types[facet.cell] != CellType::hexahedron) continue;
    const FacetCorners corners(mesh, facet);
    // In 3D, the facet on an edge's other side runs through it the other way.
    const int step = runs_anticlockwise(mesh, facet) ? 1 : corners.count - 1;
    for (int i = 0; i < corners.count; ++i) {
      const int from = corners.vertices[i];
      const int to = corners.vertices[(i + step) % corners.count];
      outgoing[mesh.vertex_numbers[from] % outgoing.size()].push_back(
          {{mesh.vertex_numbers[from], mesh.vertex_numbers[to]},
           first_cell + facet.cell,
           mesh.vertices[from],
           mesh.vertices[to]});
    }
  }
  std::vector<BoundaryEdge> edges = joined(exchange(mesh.comm, std::move(outgoing)));
  std::ranges::sort(edges, {}, &BoundaryEdge::ends);
  const auto is_same = [](const BoundaryEdge& a, const BoundaryEdge& b) {
    return a.ends == b.ends;
  };
  edges.erase(std::unique(edges.begin(), edges.end(), is_same), edges.end());
  return edges;
}

/// The hanging nodes that were moved onto a curve, away from the coarse cell. The edge and its two
/// halves then enclose a sliver, which is a triangle with two sharp corners.
std::vector<Point> lifted_hanging_nodes(const MeshData& mesh) {
  // This is the corner where the edge spans a quarter of a circle.
  const double least_cosine = std::cos(std::numbers::pi / 8);
  const std::vector<BoundaryEdge> edges = edges_by_start(mesh);
  std::vector<VertexTriple> sharp_corners;
  for (auto a = edges.begin(); a != edges.end(); ++a) {
    for (auto b = a + 1; b != edges.end() && b->ends[0] == a->ends[0]; ++b) {
      const Point u = a->end - a->start;
      const Point v = b->end - b->start;
      if (a->cell == b->cell || dot(u, v) < least_cosine * norm(u) * norm(v)) continue;
      sharp_corners.push_back(
          {{a->ends[0], a->ends[1], b->ends[1]}, norm(u) < norm(v) ? a->end : b->end});
    }
  }
  return repeated_triples(mesh.comm, std::move(sharp_corners));
}

/// A point of a boundary facet, and one just outside it.
struct ContactProbe {
  Point place;
  Point outside;
  /// If the place is a vertex, its number: the cells round it are no evidence. Otherwise -1.
  GlobalIndex vertex = -1;
};

/// Probes a facet at its centre and at its vertices. Where the two sides of a curved surface are
/// meshed apart, the vertices of the convex side reach to or through the facets of the other.
void place_probes(const CellGeometry& cell, int facet, std::vector<ContactProbe>& probes) {
  // A gap of less than this, in sides of the facet, is taken for rounding in the file.
  constexpr double widest_gap = 1e-4;
  // At a re-entrant corner the step enters the mesh, and must end in a cell that has the vertex.
  constexpr double share_at_vertex = 0.01;
  const ReferenceCell& reference = cell.reference();
  const std::vector<int>& corners = reference.facets()[facet].vertices;
  double side = cell.diameter();
  for (std::size_t i = 0; corners.size() > 1 && i < corners.size(); ++i) {
    side = std::min(side,
                    norm(cell.vertex(corners[i]) - cell.vertex(corners[(i + 1) % corners.size()])));
  }
  const Point centre = reference.centre({reference.dimension - 1, facet});
  const Point gradient =
      cell.jacobian(centre).inverse_transpose() * facet_normal(cell.type(), facet);
  const double slope = norm(gradient);
  // A thin cell's neighbour may be as thin, and must not be jumped over.
  const Point step = (std::min(widest_gap * side, 0.1 / slope) / slope) * gradient;
  const Point place = cell.map(centre);
  probes.clear();
  // A step that is lost in rounding would end on the facet itself.
  if (!(norm(step) > 1e-14 * norm(place))) return;
  probes.push_back({place, place + step});
  for (const int corner : corners) {
    const Point& vertex = cell.vertex(corner);
    probes.push_back({vertex, vertex + share_at_vertex * step, cell.vertex_number(corner)});
  }
}

/// This rank's cells that have a facet on the boundary.
class BoundaryCells {
 public:
  explicit BoundaryCells(const MeshData& mesh) : mesh_(mesh) {
    std::vector<Box> boxes;
    for (const CellFacet facet : mesh.boundary) {
      if (!cells_.empty() && cells_.back() == facet.cell) continue;
      const CellGeometry cell = mesh.geometry(facet.cell);
      cells_.push_back(facet.cell);
      hulls_.emplace_back(cell);
      bounds_.add(boxes.emplace_back(bounding_box(cell)));
    }
    tree_ = BoxTree(boxes);
  }

  [[nodiscard]] const Box& bounds() const { return bounds_; }

  /// Whether the probe ends in a cell, other than `own` and those round its vertex.
  [[nodiscard]] bool contain(const ContactProbe& probe, int own = -1) const {
    const Point& point = probe.outside;
    const auto is_probed = [&](int vertex) { return mesh_.vertex_numbers[vertex] == probe.vertex; };
    const auto holds_point = [&](int i) {
      if (cells_[i] == own || std::ranges::any_of(mesh_.vertices_of(cells_[i]), is_probed) ||
          !hulls_[i].contains(point))
        return false;
      const CellGeometry cell = mesh_.geometry(cells_[i]);
      return gauge(cell.type(), pull_back(cell, point)) <= 1 + 1e-12;
    };
    return tree_.find_if({point, point}, std::cref(holds_point)) >= 0;
  }

 private:
  const MeshData& mesh_;
  std::vector<int> cells_;
  std::vector<Hull> hulls_;
  Box bounds_;
  BoxTree tree_;
};

/// The places where a boundary facet has a cell right outside it. A narrow gap or a sharp notch has
/// none, however coarse its facets are.
std::vector<Point> covered_facets(const MeshData& mesh) {
  const BoundaryCells cells(mesh);
  std::vector<Box> rank_boxes(rank_count(mesh.comm));
  // A rank without a boundary takes no probes, but the tree wants a box of it.
  const Box own_box = cells.bounds().empty() ? Box{Point{}, Point{}} : cells.bounds();
  MPI_Allgather(&own_box, sizeof(Box), MPI_BYTE, rank_boxes.data(), sizeof(Box), MPI_BYTE,
                mesh.comm);
  const BoxTree rank_tree(rank_boxes);
  const int self = rank_of(mesh.comm);

  std::vector<Point> places;
  ByRank<ContactProbe> outgoing(rank_boxes.size());
  std::vector<ContactProbe> probes;
  std::vector<int> ranks;
  for (const auto [cell, facet] : mesh.boundary) {
    place_probes(mesh.geometry(cell), facet, probes);
    for (const ContactProbe& probe : probes) {
      if (cells.contain(probe, cell)) places.push_back(probe.place);
      if (outgoing.size() > 1) rank_tree.find({probe.outside, probe.outside}, ranks);
      for (const int rank : ranks) {
        if (rank != self) outgoing[rank].push_back(probe);
      }
    }
  }
  for (const ContactProbe& probe : joined(exchange(mesh.comm, std::move(outgoing)))) {
    if (cells.contain(probe)) places.push_back(probe.place);
  }
  return places;
}

/// One facet of each connected piece of this rank's boundary.
std::vector<CellFacet> facet_of_each_shell(const MeshData& mesh) {
  DisjointSets shells(mesh.vertices.size());
  for (const CellFacet facet : mesh.boundary) {
    const FacetCorners corners(mesh, facet);
    for (const int vertex : corners.all()) shells.join(vertex, corners.vertices[0]);
  }
  std::vector<bool> is_seen(mesh.vertices.size());
  std::vector<CellFacet> facets;
  for (const CellFacet facet : mesh.boundary) {
    const int shell = shells.find(FacetCorners(mesh, facet).vertices[0]);
    if (!is_seen[shell]) facets.push_back(facet);
    is_seen[shell] = true;
  }
  return facets;
}

/// The share of all directions from the origin in which a straight facet is seen, negative from
/// behind. Triangles follow Van Oosterom and Strackee, "The solid angle of a plane triangle".
double share_of_view(std::span<const Point> corners) {
  const Point& a = corners[0];
  if (corners.size() == 2) {
    return std::atan2(cross(a, corners[1])[2], dot(a, corners[1])) / (2 * std::numbers::pi);
  }
  double share = 0;
  for (std::size_t i = 2; i < corners.size(); ++i) {
    const Point& b = corners[i - 1];
    const Point& c = corners[i];
    const double below = norm(a) * norm(b) * norm(c) + dot(a, b) * norm(c) + dot(b, c) * norm(a) +
                         dot(c, a) * norm(b);
    share += std::atan2(dot(a, cross(b, c)), below) / (2 * std::numbers::pi);
  }
  return share;
}

/// The places where a whole part lies inside another, far from its boundary. The winding number of
/// the boundary round a point counts the cells that hold it, and is taken once for each shell.
std::vector<Point> enclosed_parts(const MeshData& mesh) {
  // This bounds the work on a mesh with very many holes or parts.
  constexpr std::size_t most_shells = 64;
  if (mesh.dimension == 1) return {};
  ByRank<Point> outgoing(rank_count(mesh.comm));
  for (const CellFacet facet : facet_of_each_shell(mesh)) {
    if (outgoing[0].size() < most_shells) outgoing[0].push_back(mesh.geometry(facet.cell).centre());
  }
  std::vector<Point> points = joined(exchange(mesh.comm, std::move(outgoing)));
  points.resize(std::min(points.size(), most_shells));
  broadcast(mesh.comm, points);
  if (points.size() < 2) return {};
  std::vector<double> windings(points.size());
  for (const CellFacet facet : mesh.boundary) {
    const FacetCorners corners(mesh, facet);
    const double sign = runs_anticlockwise(mesh, facet) ? 1 : -1;
    for (std::size_t p = 0; p < points.size(); ++p) {
      std::array<Point, 4> seen{};
      for (int i = 0; i < corners.count; ++i)
        seen[i] = mesh.vertices[corners.vertices[i]] - points[p];
      windings[p] += sign * share_of_view(std::span(seen).first(corners.count));
    }
  }
  reduce_each<double>(mesh.comm, windings, MPI_SUM);
  std::vector<Point> places;
  for (std::size_t p = 0; p < points.size(); ++p) {
    if (windings[p] > 1.75) places.push_back(points[p]);
  }
  return places;
}

}  // namespace

std::optional<std::string> describe_unmatched_contact(const MeshData& mesh) {
  constexpr std::string_view join = "join the parts, in Gmsh with Coherence or BooleanFragments";
  const auto find = [&](auto search) { return least_place(mesh.comm, search(mesh)); };
  const std::optional<Point> doubled = find(doubled_vertices);
  std::optional<Point> contact = find(facets_with_common_corners);
  if (!contact) contact = find(covered_facets);
  if (!contact) contact = find(lifted_hanging_nodes);
  if (contact) {
    return text("cells touch without matching at ", to_string(*contact),
                doubled ? ", and two nodes lie at " + to_string(*doubled) : "",
                ", so a boundary parts them like a wall; unless that is a slit, ", join,
                ", and mesh without hanging nodes or quadrilaterals against triangles");
  }
  if (const std::optional<Point> place = find(enclosed_parts)) {
    return text("one part lies inside another at ", to_string(*place),
                ", and their cells overlap without matching; ", join);
  }
  if (!doubled) return std::nullopt;
  return text("two nodes lie at ", to_string(*doubled),
              ", so a boundary parts their cells; unless that is a slit, ", join);
}

}  // namespace terrace
