#include "mesh/nearby_cells.hpp"

namespace terrace {
namespace {

/// Boxes that together cover this rank's cells. The cells are sorted into the bins of a grid by
/// their first vertices, and each bin gets one box.
std::vector<Box> outline(const MeshData& mesh, int bins_a_side, double margin) {
  const Box bounds = bounding_box(mesh.vertices);
  std::vector<Box> boxes(static_cast<std::size_t>(std::pow(bins_a_side, mesh.dimension)));
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const Point& first = mesh.vertices[mesh.vertices_of(cell)[0]];
    int bin = 0;
    for (int d = 0; d < mesh.dimension; ++d) {
      const double share = (first[d] - bounds.low[d]) / (bounds.high[d] - bounds.low[d]);
      bin = bin * bins_a_side + std::min(static_cast<int>(share * bins_a_side), bins_a_side - 1);
    }
    const Box box = bounding_box(mesh, cell);
    const Point reach = margin * norm(box.high - box.low) * Point{1, 1, 1};
    boxes[bin].add({box.low - reach, box.high + reach});
  }
  std::erase_if(boxes, [](const Box& box) { return box.empty(); });
  return boxes;
}

/// For each other rank, this rank's source cells that touch the outline of its target cells.
ByRank<int> cells_for_others(const MeshData& source, const MeshData& target, double margin) {
  const int ranks = rank_count(source.comm);
  ByRank<int> cells(ranks);
  if (ranks == 1) return cells;
  ByRank<Box> outlines(ranks, outline(target, ranks <= 64 ? 8 : 4, margin));
  outlines[rank_of(source.comm)].clear();
  outlines = exchange(source.comm, std::move(outlines));
  std::vector<Box> boxes;
  std::vector<int> owners;
  for (int rank = 0; rank < ranks; ++rank) {
    boxes.insert(boxes.end(), outlines[rank].begin(), outlines[rank].end());
    owners.resize(boxes.size(), rank);
  }
  const BoxTree tree(boxes);
  std::vector<int> found;
  for (int cell = 0; cell < source.cell_count(); ++cell) {
    tree.find(bounding_box(source, cell), found);
    for (const int box : found) {
      std::vector<int>& list = cells[owners[box]];
      if (list.empty() || list.back() != cell) list.push_back(cell);
    }
  }
  return cells;
}

}  // namespace

bool is_simplicial(const MeshData& mesh) {
  return !mesh.curved && mesh.types.size() == 1 && reference_cell(mesh.types[0]).is_simplex();
}

Box bounding_box(const MeshData& mesh, int cell) {
  if (mesh.curved) return bounding_box(mesh.geometry(cell));
  Box box;
  for (const int vertex : mesh.vertices_of(cell)) box.add(mesh.vertices[vertex]);
  return box;
}

NearbyCells::NearbyCells(const MeshData& source, const MeshData& target,
                         std::span<const PetscInt> labels, int stride, double margin)
    : cells_(cells_alone(source)),
      simplicial_(is_simplicial(source)),
      stride_(stride),
      labels_(labels.begin(), labels.end()),
      boundary_facets_(source.cell_count(), 0) {
  for (const CellFacet& facet : source.boundary) boundary_facets_[facet.cell] |= 1U << facet.facet;
  send(cells_for_others(source, target, margin));
  std::vector<Box> boxes;
  boxes.reserve(cells_.cell_count());
  for (int cell = 0; cell < cells_.cell_count(); ++cell)
    boxes.push_back(bounding_box(cells_, cell));
  tree_ = BoxTree(boxes);
  findable_count_ = cells_.cell_count();
  for (int cell = 0; !simplicial_ && cell < findable_count_; ++cell)
    hulls_.emplace_back(cells_.geometry(cell));
}

ByRank<int> NearbyCells::send(const ByRank<int>& cells) {
  ByRank<GlobalIndex> numbers(cells.size());  // type, boundary facets, labels, vertex numbers
  ByRank<Point> nodes(cells.size());
  for (int rank = 0; rank < cells.size(); ++rank) {
    for (const int cell : cells[rank]) {
      const CellGeometry geometry = cells_.geometry(cell);
      numbers[rank].push_back(static_cast<GlobalIndex>(geometry.type()));
      numbers[rank].push_back(boundary_facets(cell));
      numbers[rank].insert(numbers[rank].end(), labels(cell).begin(), labels(cell).end());
      for (const int vertex : cells_.vertices_of(cell)) {
        numbers[rank].push_back(cells_.vertex_numbers[vertex]);
      }
      nodes[rank].insert(nodes[rank].end(), geometry.nodes().begin(), geometry.nodes().end());
    }
  }
  numbers = exchange(cells_.comm, std::move(numbers));
  nodes = exchange(cells_.comm, std::move(nodes));

  ByRank<int> received(cells.size());
  for (int rank = 0; rank < cells.size(); ++rank) {
    auto node = nodes[rank].begin();
    for (auto number = numbers[rank].begin(); number != numbers[rank].end();) {
      const ReferenceCell& cell = reference_cell(static_cast<CellType>(*number++));
      boundary_facets_.push_back(static_cast<std::uint8_t>(*number++));
      for (int i = 0; i < stride_; ++i) labels_.push_back(static_cast<PetscInt>(*number++));
      std::array<int, max_cell_vertices> corners{};
      for (int i = 0; i < cell.vertex_count(); ++i) {
        corners[i] = static_cast<int>(cells_.vertices.size());
        cells_.vertices.push_back(*node++);
        cells_.vertex_numbers.push_back(*number++);
      }
      const auto further =
          cells_.curved ? std::ssize(cell.second_order_sites) - cell.vertex_count() : 0;
      received[rank].push_back(cells_.cell_count());
      cells_.add_cell(cell.type, std::span(corners).first(cell.vertex_count()),
                      {node, node + further});
      node += further;
    }
  }
  return received;
}

ByRank<int> NearbyCells::fetch(ByRank<int> wanted) {
  return send(exchange(cells_.comm, std::move(wanted)));
}

double NearbyCells::gauge(int cell, const Point& point) const {
  const CellType type = cells_.cell_types[cell];
  if (!simplicial_) return terrace::gauge(type, pull_back(cells_.geometry(cell), point));
  const auto [origin, edges] = simplex_map(cells_, cell);
  return terrace::gauge(type, edges.inverse_transpose().transposed_times(point - origin));
}

int NearbyCells::locate(const Point& point) {
  const auto contains = [&](int cell) {
    return (simplicial_ || hulls_[cell].contains(point)) && gauge(cell, point) <= 1;
  };
  if (last_found_ >= 0 && contains(last_found_)) return last_found_;
  const int found = tree_.find_if({point, point}, contains);
  return found < 0 ? -1 : last_found_ = found;
}

}  // namespace terrace
