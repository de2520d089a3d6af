#include "mesh/refinement.hpp"

#include <limits>
#include <map>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/machine.hpp"
#include "mesh/entities.hpp"
#include "mesh/periodic.hpp"
#include "mesh/subdivision.hpp"
#include "mesh/true_boundary.hpp"

namespace terrace {
namespace {

/// Creates the fine vertices: one for each coarse vertex, edge, quadrilateral and hexahedron. On a
/// periodic mesh each image of these has its own, with the code of its lowest vertex.
class FineVertices {
 public:
  FineVertices(const MeshData& coarse, MeshData& fine) : fine_(fine), images_(images_of(coarse)) {
    int top = 0;
    for (const CellType type : coarse.types) {
      top = std::max(top, reference_cell(type).second_order_sites.back().dimension);
    }
    for (int d = 0; d <= top; ++d) {
      entities_.emplace_back(coarse, d);
      indices_.emplace_back(entities_.back().size(), -1);
    }
  }

  /// The fine vertex at one of a cell's second-order sites.
  int at(int cell, const CellGeometry& geometry, int site_index) {
    const ReferenceCell::Site site = geometry.reference().second_order_sites[site_index];
    int& first = indices_[site.dimension][entities_[site.dimension].of(cell, site.entity)];
    const GlobalIndex code = images_ == 1 ? 0 : lowest_number(geometry, site) % images_;
    for (int index = first; index >= 0; index = next_images_[index]) {
      if (images_ == 1 || fine_.vertex_numbers[index] == code) return index;
    }
    next_images_.push_back(std::exchange(first, static_cast<int>(fine_.vertices.size())));
    fine_.vertex_numbers.push_back(code);
    fine_.vertices.push_back(site_index < geometry.nodes().size()
                                 ? geometry.nodes()[site_index]
                                 : geometry.map(geometry.reference().centre(site)));
    return first;
  }

  /// Coarse vertices keep their numbers, and the owners of the other sites number those.
  void number(const MeshData& coarse) {
    fine_.vertex_shared.assign(fine_.vertices.size(), 0);
    GlobalIndex end = (coarse.vertex_number_end() + images_ - 1) / images_;
    for (int d = 0; d < entities_.size(); ++d) {
      const std::vector<GlobalIndex> numbers = d == 0 ? coarse.vertex_numbers : new_numbers(d, end);
      for (int entity = 0; entity < numbers.size(); ++entity) {
        const GlobalIndex family = d == 0 ? numbers[entity] / images_ : numbers[entity];
        for (int v = indices_[d][entity]; v >= 0; v = next_images_[v]) {
          fine_.vertex_numbers[v] += images_ * family;
        }
      }
      for (const Entities::Link& link : entities_[d].links()) {
        for (int v = indices_[d][link.entity]; v >= 0; v = next_images_[v]) {
          fine_.vertex_shared[v] = 1;
        }
      }
    }
  }

 private:
  static GlobalIndex lowest_number(const CellGeometry& cell, ReferenceCell::Site site) {
    GlobalIndex lowest = std::numeric_limits<GlobalIndex>::max();
    for (const int corner : cell.reference().entities[site.dimension][site.entity].vertices) {
      lowest = std::min(lowest, cell.vertex_number(corner));
    }
    return lowest;
  }

  std::vector<GlobalIndex> new_numbers(int dimension, GlobalIndex& end) const {
    const Entities& entities = entities_[dimension];
    std::vector<GlobalIndex> numbers(entities.size(), -1);
    GlobalIndex count = 0;
    for (int entity = 0; entity < entities.size(); ++entity) {
      if (entities.owned(entity) && indices_[dimension][entity] >= 0) numbers[entity] = count++;
    }
    const GlobalIndex first = end + sum_before(fine_.comm, count);
    for (GlobalIndex& number : numbers) number += number >= 0 ? first : 0;
    entities.take_largest(numbers);
    end += global_sum(fine_.comm, count);
    return numbers;
  }

  MeshData& fine_;
  GlobalIndex images_;
  std::vector<Entities> entities_;
  std::vector<std::vector<int>> indices_;  // of the latest fine vertex on each entity
  std::vector<int> next_images_;           // of each fine vertex, or -1
};

/// The child's second-order nodes lie on the parent's curved shape.
std::vector<Point> further_nodes(const CellGeometry& parent, const Subdivision::Child& child) {
  const ReferenceCell& cell = reference_cell(child.type);
  std::vector<Point> nodes;
  for (const Point& point : std::span(cell.second_order_points).subspan(cell.vertices.size())) {
    nodes.push_back(parent.map(child.placement(point)));
  }
  return nodes;
}

void add_children(const MeshData& coarse, std::span<const Subdivision* const> patterns,
                  MeshData& fine) {
  Nesting& nesting = *fine.nesting;
  FineVertices vertices(coarse, fine);
  std::map<const Subdivision*, std::size_t> first_placements;
  std::vector<int> corners;
  for (int cell = 0; cell < coarse.cell_count(); ++cell) {
    const CellGeometry geometry = coarse.geometry(cell);
    const auto [known, is_new] =
        first_placements.emplace(patterns[cell], nesting.placements.size());
    std::size_t placement = known->second;
    for (const Subdivision::Child& child : patterns[cell]->children) {
      corners.clear();
      for (const int site : child.sites) corners.push_back(vertices.at(cell, geometry, site));
      fine.add_cell(child.type, corners,
                    fine.curved ? further_nodes(geometry, child) : std::vector<Point>());
      if (is_new) nesting.placements.push_back(child.placement);
      nesting.parent_cells.push_back(cell);
      nesting.cell_placements.push_back(static_cast<std::uint16_t>(placement++));
    }
  }
  vertices.number(coarse);
}

void inherit_groups(const MeshData& coarse, std::span<const Subdivision* const> patterns,
                    MeshData& fine) {
  std::vector<int> first_child{0};
  for (const Subdivision* pattern : patterns) {
    first_child.push_back(first_child.back() + static_cast<int>(pattern->children.size()));
  }
  const auto children_of = [&](std::span<const CellFacet> facets) {
    std::vector<CellFacet> result;
    for (const auto [cell, facet] : facets) {
      for (const auto [child, side] : patterns[cell]->facet_children[facet]) {
        result.push_back({first_child[cell] + child, side});
      }
    }
    return result;
  };
  fine.boundary = children_of(coarse.boundary);
  for (const Group& group : coarse.groups) {
    fine.groups.push_back(
        {group.dimension, group.number, group.name, {}, children_of(group.facets)});
    for (const int cell : group.cells) {
      for (int child = first_child[cell]; child < first_child[cell + 1]; ++child) {
        fine.groups.back().cells.push_back(child);
      }
    }
  }
}

Mesh refine_once(const Mesh& parent) {
  const MeshData& coarse = parent.data();
  std::vector<CellType> types = coarse.types;
  const bool has_pyramids = types.back() == CellType::pyramid;
  if (has_pyramids && types.front() != CellType::tetrahedron) {
    types.insert(types.begin(), CellType::tetrahedron);
  }
  auto fine = std::make_shared<MeshData>(empty_like(coarse));
  fine->bey_ordered = true;
  fine->set_types(types);
  fine->nesting = Nesting{parent, {}, {}, {}};
  fine->cell_vertices.reserve(coarse.cell_vertices.size() << coarse.dimension);

  std::vector<const Subdivision*> patterns;
  patterns.reserve(coarse.cell_count());
  for (int cell = 0; cell < coarse.cell_count(); ++cell) {
    patterns.push_back(&subdivision(coarse.cell_types[cell], refinement_diagonal(coarse, cell)));
  }
  add_children(coarse, patterns, *fine);
  inherit_groups(coarse, patterns, *fine);
  if (fine->projection) project_boundary(*fine);
  return Mesh(std::move(fine));
}

}  // namespace

Mesh changed_at_root(const Mesh& mesh, const std::function<void(MeshData&)>& change) {
  if (const std::optional<Nesting>& nesting = mesh.data().nesting) {
    return changed_at_root(nesting->parent, change).refined();
  }
  // The original may own the communicator.
  const auto owner = std::make_shared<std::pair<Mesh, MeshData>>(mesh, mesh.data());
  owner->second.forest = nullptr;
  change(owner->second);
  return Mesh(std::shared_ptr<const MeshData>(owner, &owner->second));
}

Mesh Mesh::refined(int times) const {
  if (times < 0) throw InputError(text("cannot refine a mesh ", times, " times"));
  if (times == 0) return *this;
  const LogEvent event("TerraceRefine");
  const double cells = local_cells() * std::exp2(std::min(1.0 * times * dimension(), 500.0));
  const double bytes_per_cell = 32 + 10 * data_->vertex_stride + 48 * data_->node_stride;
  require_memory(comm(), cells * bytes_per_cell, text("refining the mesh ", times, " times"));
  // Faces and edges, a few for each cell, are counted in an int too.
  if (global_max(comm(), cells) > std::numeric_limits<int>::max() / 4.0) {
    throw InputError("the refined mesh has too many cells on one rank; use more ranks");
  }
  Mesh mesh = *this;
  for (int level = 1; level <= times; ++level) mesh = refine_once(mesh);
  return mesh;
}

}  // namespace terrace
