#include "lattice/macro_mesh.hpp"

#include <map>

#include "mesh/subdivision.hpp"

namespace terrace {
namespace {

using VertexOrder = MacroMesh::VertexOrder;

/// The entity that has the images of another's vertices, or -1.
int image_of(std::span<const SubEntity> entities, const SubEntity& entity,
             const VertexOrder& order) {
  const auto mask = [](const SubEntity& of, const auto& map) {
    int bits = 0;
    for (const int vertex : of.vertices) bits |= 1 << map(vertex);
    return bits;
  };
  const int wanted = mask(entity, [&](int vertex) { return order[vertex]; });
  for (int e = 0; e < entities.size(); ++e) {
    if (mask(entities[e], std::identity()) == wanted) return e;
  }
  return -1;
}

/// The vertex orders that map the cell onto itself, as affine maps: each is fixed by the images of
/// the origin and of the vertices on the axes, which are its neighbours.
std::vector<VertexOrder> symmetries(const ReferenceCell& cell) {
  std::vector<VertexOrder> found;
  for (int origin = 0; origin < cell.vertex_count(); ++origin) {
    std::vector<int> neighbours;
    for (const SubEntity& edge : cell.entities[1]) {
      if (edge.vertices[0] == origin) neighbours.push_back(edge.vertices[1]);
      if (edge.vertices[1] == origin) neighbours.push_back(edge.vertices[0]);
    }
    std::ranges::sort(neighbours);
    do {
      AffineMap map{cell.vertices[origin], {}};
      for (int d = 0; d < cell.dimension; ++d) {
        map.jacobian.columns[d] = cell.vertices[neighbours[d]] - map.origin;
      }
      VertexOrder order{};
      std::ranges::transform(cell.vertices, order.begin(), [&](const Point& vertex) {
        return static_cast<int>(std::ranges::find(cell.vertices, map(vertex)) -
                                cell.vertices.begin());
      });
      // The axes of a prism or a pyramid are not all alike.
      if (std::ranges::count(order, cell.vertex_count()) == 0) found.push_back(order);
    } while (std::next_permutation(neighbours.begin(), neighbours.end()));
  }
  return found;
}

/// Whether diagonal 0 of the turned tetrahedron is this diagonal of the original.
bool keeps_diagonal(const VertexOrder& order, int diagonal) {
  const std::array<int, 4> bey = bey_order(diagonal);
  const int edge = 1 << order[0] | 1 << order[2];
  return edge == (1 << bey[0] | 1 << bey[2]) || edge == (1 << bey[1] | 1 << bey[3]);
}

/// Heights that are the same on every rank to the last bit, with the vertex's number to break ties.
std::vector<std::pair<double, GlobalIndex>> vertex_heights(const MeshData& mesh,
                                                           const Entities& vertices) {
  constexpr Point skew{0.2718, 0.5772, 1.4142};
  std::vector<double> heights;
  heights.reserve(mesh.vertices.size());
  for (const Point& vertex : mesh.vertices) heights.push_back(dot(skew, vertex));
  vertices.take_largest(heights);
  std::vector<std::pair<double, GlobalIndex>> keys;
  keys.reserve(heights.size());
  for (int i = 0; i < heights.size(); ++i) keys.emplace_back(heights[i], mesh.vertex_numbers[i]);
  return keys;
}

/// One bit for each pair of vertices of each facet: all that orients the edges and faces.
std::uint64_t facet_orientations(const ReferenceCell& cell, std::span<const GlobalIndex> ranks) {
  std::uint64_t bits = 0;
  for (const SubEntity& facet : cell.facets()) {
    for (int i = 1; i < facet.vertices.size(); ++i) {
      for (int j = 0; j < i; ++j) {
        bits = 2 * bits + (ranks[facet.vertices[i]] < ranks[facet.vertices[j]] ? 1 : 0);
      }
    }
  }
  return bits;
}

std::shared_ptr<const std::vector<Entities>> all_entities(const Mesh& mesh) {
  auto entities = std::make_shared<std::vector<Entities>>();
  for (int d = 0; d <= mesh.dimension(); ++d) entities->emplace_back(mesh.data(), d);
  return entities;
}

}  // namespace

MacroMesh::MacroMesh(Mesh mesh, std::span<const int> kinds)
    : mesh_(std::move(mesh)), entities_(all_entities(mesh_)) {
  take_cells(mesh_.data().types.front(), std::vector<char>(mesh_.local_cells(), 1), kinds);
}

std::vector<std::shared_ptr<const MacroMesh>> MacroMesh::divide(const Mesh& mesh,
                                                                std::span<const int> families,
                                                                std::span<const int> kinds) {
  const MacroMesh empty(mesh, all_entities(mesh));
  const int last = global_max(mesh.comm(), families.empty() ? 0 : std::ranges::max(families));
  std::vector<std::shared_ptr<const MacroMesh>> parts;
  std::vector<char> keep(mesh.local_cells());
  for (const CellType type : mesh.data().types) {
    for (int family = 0; family <= last; ++family) {
      for (int cell = 0; cell < keep.size(); ++cell)
        keep[cell] = char{mesh.data().cell_types[cell] == type && families[cell] == family};
      if (!global_any(mesh.comm(), std::ranges::count(keep, 1) > 0)) continue;
      const auto part = std::make_shared<MacroMesh>(empty);
      part->take_cells(type, keep, kinds);
      parts.push_back(part);
    }
  }
  return parts;
}

void MacroMesh::take_cells(CellType type, std::span<const char> keep, std::span<const int> kinds) {
  reference_ = &reference_cell(type);
  list_turns();
  form_batches(turn_cells(keep), kinds);
  centre_exchanging_batches();
}

MacroMesh::MacroMesh(const MacroMesh& whole, std::span<const char> keep) : MacroMesh(whole) {
  std::vector<int> classes(keep.size(), -1);
  for (const Batch& batch : std::exchange(batches_, {})) {
    for (const int cell : batch.cells) classes[cell] = keep[cell] != 0 ? batch.orientation : -1;
  }
  form_batches(classes, {});
  centre_exchanging_batches();
}

std::vector<MacroMesh::Lane> MacroMesh::lanes() const {
  std::vector<Lane> result(mesh_.local_cells());
  for (int batch = 0; batch < batch_count(); ++batch) {
    for (int lane = 0; lane < batches_[batch].size; ++lane) {
      result[batches_[batch].cells[lane]] = {batch, lane};
    }
  }
  return result;
}

void MacroMesh::list_turns() {
  const ReferenceCell& cell = reference();
  for (const VertexOrder& order : symmetries(cell)) {
    Turn& turn = turns_.emplace_back(Turn{order, {}, {}});
    for (int d = 0; d <= cell.dimension; ++d) {
      for (const SubEntity& entity : cell.entities[d]) {
        turn.entities[d].push_back(image_of(cell.entities[d], entity, order));
      }
    }
    // The sites of one dimension are consecutive, and are all its entities.
    for (const auto [dimension, entity] : cell.second_order_sites) {
      turn.nodes.push_back(static_cast<int>(turn.nodes.size()) - entity +
                           turn.entities[dimension][entity]);
    }
  }
}

std::vector<int> MacroMesh::turn_cells(std::span<const char> keep) {
  const MeshData& mesh = mesh_.data();
  const auto heights = vertex_heights(mesh, entities(0));
  const int corners = reference().vertex_count();
  const bool has_diagonal = reference().type == CellType::tetrahedron;
  std::map<std::uint64_t, int> known;
  std::vector<int> classes(mesh.cell_count(), -1);
  turn_of_.assign(mesh.cell_count(), 0);
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    if (keep[cell] == 0) continue;
    const std::span<const int> vertices = mesh.vertices_of(cell);
    std::array<GlobalIndex, max_cell_vertices> ranks{};
    for (int i = 0; i < corners; ++i) {
      ranks[i] =
          std::ranges::count_if(vertices, [&](int v) { return heights[v] < heights[vertices[i]]; });
    }
    const int diagonal = refinement_diagonal(mesh, cell);
    std::array<GlobalIndex, max_cell_vertices> best{corners};
    for (int t = 0; t < turns_.size(); ++t) {
      const VertexOrder& order = turns_[t].order;
      if (ranks[order[0]] > best[0] || (has_diagonal && !keeps_diagonal(order, diagonal))) continue;
      std::array<GlobalIndex, max_cell_vertices> turned{};
      for (int i = 0; i < corners; ++i) turned[i] = ranks[order[i]];
      if (turned >= best) continue;
      best = turned;
      turn_of_[cell] = static_cast<std::uint8_t>(t);
    }
    const auto [entry, is_new] =
        known.emplace(facet_orientations(reference(), best), static_cast<int>(known.size()));
    if (is_new) orientations_.emplace_back(best.begin(), best.begin() + corners);
    classes[cell] = entry->second;
  }
  return classes;
}

// The mesh's cells follow a space-filling curve, and so do the batches of each class.
void MacroMesh::form_batches(std::span<const int> classes, std::span<const int> kinds) {
  std::map<std::tuple<int, int, bool>, std::size_t> open;
  cell_count_ = static_cast<int>(std::ssize(classes) - std::ranges::count(classes, -1));
  for (int cell = 0; cell < classes.size(); ++cell) {
    if (classes[cell] < 0) continue;
    // One cell that is not affine makes the integrals of its whole batch costly.
    const std::tuple key{classes[cell], kinds.empty() ? 0 : kinds[cell],
                         mesh_.data().geometry(cell).affine()};
    const auto [entry, is_new] = open.emplace(key, batches_.size());
    if (is_new) batches_.push_back({0, classes[cell], {}});
    Batch& batch = batches_[entry->second];
    std::fill(batch.cells.begin() + batch.size, batch.cells.end(), cell);
    if (++batch.size == batch_width) open.erase(entry);
  }
}

void MacroMesh::centre_exchanging_batches() {
  // A cell that owns its vertices owns its edges and faces too.
  const auto is_local = [&](const Batch& batch) {
    return std::ranges::all_of(batch.cells, [&](int cell) {
      return std::ranges::all_of(mesh_.data().vertices_of(cell),
                                 [&](int vertex) { return entities(0).owned(vertex); });
    });
  };
  const auto exchanging = std::stable_partition(batches_.begin(), batches_.end(), is_local);
  const auto half = (exchanging - batches_.begin()) / 2;
  const auto end = std::rotate(batches_.begin() + half, exchanging, batches_.end());
  exchanging_ = {static_cast<int>(half), static_cast<int>(end - batches_.begin())};
}

CellGeometry MacroMesh::geometry(int cell) const {
  const CellGeometry original = mesh_.data().geometry(cell);
  const std::size_t count = original.nodes().size();
  std::array<Point, max_cell_nodes> nodes;
  for (int i = 0; i < count; ++i) nodes[i] = original.nodes()[turns_[turn_of_[cell]].nodes[i]];
  return {original.type(), {nodes.data(), count}};
}

}  // namespace terrace
