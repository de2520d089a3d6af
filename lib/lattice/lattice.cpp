#include "lattice/lattice.hpp"

#include <algorithm>
#include <numeric>

#include "mesh/lagrange_basis.hpp"

namespace terrace {
namespace {

/// Every node's coordinates are multiples of one micro cell over this: lcm(1, ..., 12).
constexpr long ticks = 27720;

/// The entity whose vertices are those on which a point has weight.
ReferenceCell::Site site_of(const ReferenceCell& cell, const LagrangeBasis& hats,
                            const Point& point) {
  std::array<double, max_cell_vertices> weights{};
  hats.evaluate(point, weights, {});
  const auto counts = [&](int vertex) { return weights[vertex] > 1e-13; };
  const auto count = std::ranges::count_if(cell.entities[cell.dimension][0].vertices, counts);
  for (int d = 0; d < cell.dimension; ++d) {
    for (int e = 0; e < cell.entities[d].size(); ++e) {
      const std::vector<int>& corners = cell.entities[d][e].vertices;
      if (corners.size() == count && std::ranges::all_of(corners, counts)) return {d, e};
    }
  }
  return {cell.dimension, 0};
}

Mesh single_cell(const ReferenceCell& cell, const std::vector<Point>& vertices) {
  const MeshArrays arrays{vertices, {cell.type}, cell.entities[cell.dimension][0].vertices};
  auto data = std::make_shared<MeshData>(Mesh::from_parts(PETSC_COMM_SELF, arrays).data());
  data->bey_ordered = true;
  return Mesh(std::move(data));
}

/// On a mixed mesh an element also serves cells that its name is not meant for.
Element on_cell(const Element& element, CellType type) {
  if (std::ranges::count(element.family().meant_for, type) > 0) return element;
  const auto family = std::make_shared<ElementFamily>(element.family());
  family->meant_for.clear();
  return Element(family);
}

}  // namespace

Mesh Lattice::reference_mesh(CellType type) {
  return single_cell(reference_cell(type), reference_cell(type).vertices);
}

Lattice::Lattice(const Mesh& micro_mesh, int depth, const Element& element)
    : space_(micro_mesh, on_cell(element, micro_mesh.data().types.back())),
      depth_(depth),
      nodes_(space_.size()) {
  collect_shapes();
  const ReferenceCell& cell = micro_mesh.data().reference(0);
  const LagrangeBasis hats(cell.type, 1, cell.vertices);
  for (const Point& node : nodes_) sites_.push_back(site_of(cell, hats, node));
  assign_slots();
  if (cell.type == CellType::pyramid) measure_twists();
  for (int i = 0; i < size(); ++i) {
    if (sites_[i].dimension == cell.dimension) interior_.push_back(i);
  }
  std::ranges::stable_sort(interior_, {}, [&](int i) { return sweep_position(i); });
}

void Lattice::collect_shapes() {
  const MeshData& mesh = space_.mesh().data();
  std::array<Point, max_cell_vertices> corners{};
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    std::ranges::transform(mesh.vertices_of(cell), corners.begin(),
                           [&](int vertex) { return mesh.vertices[vertex]; });
    // The coordinates are multiples of a power of two, so they compare exactly.
    const CellType type = mesh.cell_types[cell];
    const AffineMap map = corner_map(type, corners);
    auto shape = std::ranges::find_if(shapes_, [&](const Shape& known) {
      return known.type == type && known.jacobian.columns == map.jacobian.columns;
    });
    if (shape == shapes_.end()) shape = shapes_.insert(shape, {type, map.jacobian});
    shape->cells.push_back(cell);
    shape->origins.push_back(map.origin);
    const std::span<const PetscInt> unknowns = space_.cell_unknowns(cell);
    shape->unknowns.insert(shape->unknowns.end(), unknowns.begin(), unknowns.end());
    const std::span<const Point> local_nodes = space_.data().element_of(cell).nodes;
    for (int i = 0; i < unknowns.size(); ++i) nodes_[unknowns[i]] = map(local_nodes[i]);
  }
}

Lattice::GridPoint Lattice::on_grid(const Point& point) const {
  const int cells = 1 << depth_;
  GridPoint result{0, {}};
  for (int d = 2; d >= 0; --d) {
    const long position = std::lround(point[d] * cells * ticks);
    result.cube = result.cube * (cells + 1) + static_cast<int>(position / ticks);
    result.remainder[d] = position % ticks;
  }
  return result;
}

// Each kind of node within a cube has a grid of its own. Interleaving them would stride through
// the cache by a power of two, and use a fraction of its sets.
void Lattice::assign_slots() {
  const int grid = static_cast<int>(std::pow((1 << depth_) + 1, space_.mesh().dimension()));
  for (const Point& node : nodes_) {
    const GridPoint point = on_grid(node);
    const auto kind = std::ranges::find(remainders_, point.remainder) - remainders_.begin();
    if (kind == remainders_.size()) remainders_.push_back(point.remainder);
    slots_.push_back(static_cast<int>(kind) * grid + point.cube);
  }
  slot_count_ = static_cast<int>(remainders_.size()) * grid;
  unknowns_by_slot_.assign(slot_count_, -1);
  for (int i = 0; i < size(); ++i) unknowns_by_slot_[slots_[i]] = i;
}

// The children of a pyramid have straight edges, and so leave the map of one whose base is no
// parallelogram. Refining a pyramid with one corner out of place tells where they go.
void Lattice::measure_twists() {
  const ReferenceCell& cell = reference_cell(CellType::pyramid);
  std::vector<Point> vertices = cell.vertices;
  vertices[2][0] += 1;
  const Mesh twisted = single_cell(cell, vertices).refined(depth_);
  twists_.resize(size());
  for (int i = 0; const Point& vertex : space_.mesh().data().vertices) {
    twists_[unknown_at(vertex)] = twisted.data().vertices[i++][0] - vertex[0];
  }
}

Point Lattice::map(const CellGeometry& macro_cell, const Point& point) const {
  if (twists_.empty() || macro_cell.affine()) return macro_cell.map(point);
  const std::span<const Point> corners = macro_cell.nodes();
  const Point twist = (corners[0] - corners[1]) + (corners[2] - corners[3]);
  return corner_map(CellType::pyramid, corners)(point) + twists_[unknown_at(point)] * twist;
}

int Lattice::unknown_at(const Point& point) const {
  const auto [cube, remainder] = on_grid(point);
  const std::size_t kind = std::ranges::find(remainders_, remainder) - remainders_.begin();
  return unknowns_by_slot_.at(kind * (slot_count_ / remainders_.size()) + cube);
}

Lattice::Combination Lattice::value_at(const Point& point) const {
  const FiniteElement& local = element();
  if (local.size() == 1 || space_.element().family().continuity != Continuity::none)
    return {{unknown_at(point), 1.0}};
  // Each cube of the grid is one micro cell, and all have the same shape.
  const Shape& shape = shapes_.front();
  const auto first = std::ranges::find(shape.unknowns, unknowns_by_slot_[on_grid(point).cube]) -
                     shape.unknowns.begin();
  const Point offset = point - shape.origins[first / local.size()];
  std::vector<double> values(local.size());
  local.evaluate(shape.jacobian.inverse_transpose().transposed_times(offset), values, {});
  Combination result;
  for (int i = 0; i < local.size(); ++i) result.emplace_back(shape.unknowns[first + i], values[i]);
  return result;
}

CellGeometry Lattice::micro_cell(const CellGeometry& macro_cell, int cell) const {
  const CellGeometry inner = space_.mesh().data().geometry(cell);
  const ReferenceCell& reference = inner.reference();
  const bool curved = macro_cell.nodes().size() > macro_cell.reference().vertices.size();
  const std::size_t count = curved ? macro_cell.nodes().size() : reference.vertices.size();
  std::array<Point, max_cell_nodes> nodes;
  for (int i = 0; i < count; ++i) {
    nodes[i] = map(macro_cell, i < reference.vertex_count()
                                   ? inner.vertex(i)
                                   : inner.map(reference.centre(reference.second_order_sites[i])));
  }
  return {reference.type, {nodes.data(), count}};
}

}  // namespace terrace
