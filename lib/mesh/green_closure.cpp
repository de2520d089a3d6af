#include <algorithm>
#include <bit>

#include "core/error.hpp"
#include "core/inquiry.hpp"
#include "mesh/bending.hpp"
#include "mesh/entities.hpp"
#include "mesh/forest.hpp"
#include "mesh/simplex.hpp"
#include "mesh/true_boundary.hpp"

namespace terrace {
namespace {

/// What this rank's leaves inherit from their root cells, which may be on other ranks.
class Inheritance {
 public:
  static constexpr int boundary = -1;
  static constexpr int whole_cell = -1;
  struct Membership {
    int cell;
    int group;  ///< An index, or `boundary`.
    int facet;  ///< Or `whole_cell`.
  };

  explicit Inheritance(const Forest& forest) : wanted_(rank_count(forest.root.comm())) {
    const MeshData& root = forest.root.data();
    for (const Forest::Leaf& leaf : forest.leaves) {  // they follow the order of their roots
      std::vector<int>& cells = wanted_[leaf.root.rank];
      if (cells.empty() || cells.back() != leaf.root.index) cells.push_back(leaf.root.index);
    }
    const std::vector<Membership> own = memberships_of(root);
    memberships_ = inquire<Membership>(root.comm, wanted_, [&](int cell, auto& out) {
      std::ranges::copy(of_cell(own, cell), std::back_inserter(out));
    });
    if (!root.curved) return;
    const auto surfaces = root.projection ? std::optional<SurfaceMap>(root) : std::nullopt;
    shapes_ = inquire<TrueSimplex>(root.comm, wanted_, [&](int cell, auto& out) {
      TrueSimplex& shape = out.emplace_back(TrueSimplex{root.geometry(cell)});
      for (int d = 1; surfaces && d < root.dimension; ++d) {
        for (int e = 0; e < root.reference(cell).entities[d].size(); ++e) {
          (d == 1 ? shape.edges[e] : shape.faces[e]) = surfaces->at(cell, {d, e});
        }
      }
    });
  }

  [[nodiscard]] std::span<const Membership> memberships(Forest::Address root) const {
    return of_cell(memberships_[root.rank], root.index);
  }
  /// The geometry of a root cell, which is fetched only if the mesh is curved.
  [[nodiscard]] const TrueSimplex& shape(Forest::Address root) const {
    const std::vector<int>& cells = wanted_[root.rank];
    return shapes_[root.rank][std::ranges::lower_bound(cells, root.index) - cells.begin()];
  }

 private:
  static std::span<const Membership> of_cell(std::span<const Membership> sorted, int cell) {
    return {std::ranges::lower_bound(sorted, cell, {}, &Membership::cell),
            std::ranges::upper_bound(sorted, cell, {}, &Membership::cell)};
  }

  static std::vector<Membership> memberships_of(const MeshData& mesh) {
    std::vector<Membership> all;
    for (const auto [cell, facet] : mesh.boundary) all.push_back({cell, boundary, facet});
    for (int g = 0; g < mesh.groups.size(); ++g) {
      for (const int cell : mesh.groups[g].cells) all.push_back({cell, g, whole_cell});
      for (const auto [cell, facet] : mesh.groups[g].facets) all.push_back({cell, g, facet});
    }
    std::ranges::sort(all, {}, &Membership::cell);
    return all;
  }

  ByRank<int> wanted_;
  ByRank<Membership> memberships_;
  ByRank<TrueSimplex> shapes_;
};

/// The facet of a cell that lies in a facet of its root cell, or else -1.
int facet_within(const ReferenceCell& cell, const AffineMap& placement, int root_facet) {
  const int opposite = std::countr_one(corner_set(cell.facets()[root_facet]));
  CornerSet inside = 0;
  for (int i = 0; i < cell.vertex_count(); ++i) {
    if (barycentric(placement(cell.vertices[i]))[opposite] == 0) inside |= 1U << i;
  }
  const auto found = std::ranges::find(cell.facets(), inside, corner_set);
  return found == cell.facets().end() ? -1 : static_cast<int>(found - cell.facets().begin());
}

/// The second-order cell that a part of a root cell becomes. Adds its place to `folds` if following
/// the true boundary folds it.
CellGeometry curved_part(const TrueSimplex& root, const AffineMap& placement,
                         const Mesh::Projection& projection, std::vector<Point>& folds) {
  const auto part = [&](const auto& map) {
    std::array<Point, Forest::max_sites> nodes{};
    std::ranges::transform(root.cell.reference().second_order_points, nodes.begin(),
                           [&](const Point& point) { return map(placement(point)); });
    return CellGeometry(root.cell.type(), std::span(nodes).first(root.cell.nodes().size()));
  };
  const CellGeometry plain = part([&](const Point& point) { return root.cell.map(point); });
  if (!projection) return plain;
  const CellGeometry moved = part([&](const Point& point) { return root.map(projection, point); });
  if (least_volume_ratio(moved, plain) <= 0) folds.push_back(plain.centre());
  return moved;
}

void add_cell(const Forest& forest, const Forest::Leaf& leaf, std::span<const int> sites,
              const Inheritance& inheritance, MeshData& mesh, std::vector<Point>& folds) {
  const ReferenceCell& reference = forest.reference();
  const AffineMap placement = forest.placement(leaf, sites);
  std::array<int, 4> corners{};
  std::ranges::transform(sites, corners.begin(), [&](int site) { return leaf.sites[site]; });
  std::vector<Point> further_nodes;
  if (mesh.curved) {
    const CellGeometry shape =
        curved_part(inheritance.shape(leaf.root), placement, mesh.projection, folds);
    for (int i = 0; i < shape.nodes().size(); ++i) {
      (i < sites.size() ? mesh.vertices[corners[i]] : further_nodes.emplace_back()) =
          shape.nodes()[i];
    }
  }
  const int cell = mesh.cell_count();
  mesh.add_cell(reference.type, std::span(corners).first(sites.size()), further_nodes);
  for (const auto [root, group, root_facet] : inheritance.memberships(leaf.root)) {
    if (root_facet == Inheritance::whole_cell) {
      mesh.groups[group].cells.push_back(cell);
    } else if (const int facet = facet_within(reference, placement, root_facet); facet >= 0) {
      (group == Inheritance::boundary ? mesh.boundary : mesh.groups[group].facets)
          .push_back({cell, facet});
    }
  }
}

}  // namespace

Mesh close_forest(Forest forest) {
  const MeshData& root = forest.root.data();
  auto mesh = std::make_shared<MeshData>(empty_like(root));
  for (const Group& group : root.groups) {
    mesh->groups.push_back({group.dimension, group.number, group.name, {}, {}});
  }
  for (const Forest::Vertex& vertex : forest.vertices) {
    mesh->vertices.push_back(vertex.position);
    mesh->vertex_numbers.push_back(vertex.number);
  }
  const Inheritance inheritance(forest);
  forest.first_cells.assign(1, 0);
  std::vector<Point> folds;
  collectively(root.comm, [&] {
    for (const Forest::Leaf& leaf : forest.leaves) {
      for (const std::vector<int>& sites : forest.closure(leaf)) {
        add_cell(forest, leaf, sites, inheritance, *mesh, folds);
      }
      forest.first_cells.push_back(mesh->cell_count());
    }
  });
  if (root.projection) refuse_folds(root.comm, folds);
  find_shared_vertices(*mesh);
  mesh->forest = std::make_shared<Forest>(std::move(forest));
  return Mesh(std::move(mesh));
}

}  // namespace terrace
