#include <charconv>
#include <cmath>
#include <limits>
#include <numeric>

#include "io/vtk_grid.hpp"
#include "mesh/box_tree.hpp"

namespace terrace {
namespace {

/// The cell data in which well-known programs keep a cell's group.
constexpr std::array<std::string_view, 9> group_arrays{
    "gmsh:physical", "CellEntityIds", "medit:ref", "MaterialIDs", "MaterialID",
    "material",      "attribute",     "mat_id",    "group"};

class VtkConverter {
 public:
  VtkConverter(const InputFile& file, const VtkGrid& grid, const VtkCells& cells)
      : file_(file), grid_(grid), cells_(cells), mesh_(file) {
    mesh_.describe = [&file, array = cells.entries()](std::size_t index) {
      return array.place(file, index);
    };
  }

  VtkMesh convert() && {
    read_points();
    join_points();
    if (cells_.ghost_count() > 0 && grid_.pieces.empty()) {
      mesh_.notices.push_back(text(mesh_.path, ": ", cells_.ghost_count(), " ghost cells are left ",
                                   "out; if this is one piece of a mesh, read the .pvtu file"));
    }
    const bool has_own_groups = own_groups_fit();
    add_elements(has_own_groups ? std::vector<double>() : foreign_groups());
    if (has_own_groups) add_own_groups();
    return {std::move(mesh_), std::move(nodes_)};
  }

 private:
  void read_points() {
    const VtkArray& array = grid_.points;
    if (array.components > 3) file_.fail(array.offset, "points have at most 3 coordinates");
    const std::vector<double> values = array.values(file_);
    mesh_.nodes.resize(array.tuples);
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (!std::isfinite(values[i])) {
        throw InputError(text(array.place(file_, i), ": the coordinate ", values[i], " of point ",
                              i / array.components, " is not a finite number"));
      }
      mesh_.nodes[i / array.components][i % array.components] = values[i];
    }
    nodes_.resize(array.tuples);
    std::iota(nodes_.begin(), nodes_.end(), 0);
  }

  [[nodiscard]] bool cells_share_points() const {
    std::vector<bool> is_used(nodes_.size());
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      for (const int point : cells_.points(cell)) {
        if (is_used[point]) return true;
        is_used[point] = true;
      }
    }
    return cells_.size() < 2;
  }

  /// Where each cell or each piece has points of its own, finds those that are one node.
  void join_points() {
    if (const VtkArray* numbers = find_array(grid_.point_data, own_array::vertex)) {
      join_by_number(numbers->values(file_));
    } else if (!cells_share_points()) {
      join_by_position(std::vector<int>(nodes_));
      mesh_.notices.push_back(mesh_.path +
                              ": no two cells share a point, so equal points are joined");
    } else if (!grid_.pieces.empty()) {
      std::vector<int> pieces;
      for (int piece = 0; piece < grid_.pieces.size(); ++piece) {
        pieces.insert(pieces.end(), grid_.pieces[piece].points.tuples, piece);
      }
      join_by_position(pieces);
    }
  }

  /// Our own numbers also give the vertices their order.
  void join_by_number(std::span<const double> numbers) {
    std::vector<std::pair<double, int>> keyed;
    for (int point = 0; point < nodes_.size(); ++point) {
      if (numbers[point] >= 0) keyed.emplace_back(numbers[point], point);
    }
    std::ranges::sort(keyed);
    for (std::size_t i = 0; i < keyed.size(); ++i) {
      const int point = keyed[i].second;
      if (i == 0 || keyed[i].first != keyed[i - 1].first) mesh_.nodes.push_back(mesh_.nodes[point]);
      nodes_[point] = static_cast<int>(mesh_.nodes.size() - 1);
    }
  }

  /// For each point the shortest edge of its cells: zero if they are mere vertices, and infinity if
  /// it has none.
  [[nodiscard]] std::vector<double> shortest_edges() const {
    std::vector<double> lengths(nodes_.size(), Box::far);
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      const std::span<const int> points = cells_.points(cell);
      double shortest = Box::far;
      for (const SubEntity& edge : reference_cell(cells_.kind(cell).type).entities[1]) {
        shortest = std::min(shortest, norm(mesh_.nodes[points[edge.vertices[0]]] -
                                           mesh_.nodes[points[edge.vertices[1]]]));
      }
      for (const int point : points) lengths[point] = std::min(lengths[point], shortest);
    }
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      double& length = lengths[cells_.points(cell)[0]];
      if (length == Box::far) length = 0;
    }
    return lengths;
  }

  /// Numbers that tell the two sides of a slit apart in all pieces. Empty if the file has none.
  [[nodiscard]] std::vector<double> global_numbers() const {
    for (const char* name : {grid_.point_numbers.c_str(), "GlobalNodeIds", "GlobalPointIds"}) {
      const VtkArray* array = *name == '\0' ? nullptr : find_array(grid_.point_data, name);
      if (array != nullptr && !grid_.pieces.empty()) return array->values(file_);
    }
    return {};
  }

  /// Joins points that have different owners and lie at one place. Each owner may have computed
  /// and rounded the position for itself, so it need only agree to a small part of an edge.
  void join_by_position(std::span<const int> owners) {
    constexpr double tolerance = 1e-4;
    const std::vector<double> edges = shortest_edges();
    const std::vector<double> numbers = global_numbers();
    std::vector<Box> boxes(nodes_.size());
    for (const int point : nodes_) boxes[point].add(mesh_.nodes[point]);
    const BoxTree tree(boxes);
    std::vector<int> near;
    std::optional<Point> slit;
    for (int point = 0; point < nodes_.size(); ++point) {
      if (nodes_[point] != point || edges[point] == Box::far) continue;
      const Point& position = mesh_.nodes[point];
      const Point reach = tolerance * edges[point] * Point{1, 1, 1};
      tree.find({position - reach, position + reach}, near);
      std::erase_if(near, [&](int other) {
        return other < point || edges[other] == Box::far ||
               (!numbers.empty() && numbers[other] != numbers[point]) ||
               norm(mesh_.nodes[other] - position) >
                   tolerance * std::min(edges[point], edges[other]);
      });
      std::ranges::sort(near);
      const auto owner = [&](int other) { return owners[other]; };
      if (near.empty() || owner(near.front()) == owner(near.back())) continue;
      if (std::ranges::adjacent_find(near, {}, owner) != near.end()) slit = position;
      for (const int other : near) nodes_[other] = point;
    }
    if (!slit) return;
    mesh_.notices.push_back(text(mesh_.path, ": pieces meet at ", to_string(*slit), ", where one ",
                                 "has two points, and all are joined; to keep a slit open there, ",
                                 "save the mesh in one piece, or with GlobalNodeIds"));
  }

  [[nodiscard]] std::span<const VtkGrid> pieces() const {
    return grid_.pieces.empty() ? std::span(&grid_, 1) : grid_.pieces;
  }

  /// A filter in ParaView may have kept our lists of cells, but not the cells.
  bool own_groups_fit() {
    if (find_array(grid_.field_data, own_array::size) == nullptr) return false;
    std::size_t cells = 0;
    const auto fits = [&](const VtkGrid& piece) {
      const VtkArray* size = find_array(piece.field_data, own_array::size);
      const std::vector<double> counts{static_cast<double>(piece.points.tuples),
                                       static_cast<double>(piece.types.tuples)};
      cells += piece.types.tuples;
      return size != nullptr && size->values(file_) == counts;
    };
    if (std::ranges::all_of(pieces(), fits) && cells == cells_.size()) return true;
    mesh_.notices.push_back(mesh_.path + ": the cells have changed, so their groups are ignored");
    return false;
  }

  [[nodiscard]] std::vector<double> foreign_groups() const {
    for (const std::string_view name : group_arrays) {
      const VtkArray* array = find_array(grid_.cell_data, name);
      if (array == nullptr || array->components != 1) continue;
      std::vector<double> numbers = array->values(file_);
      constexpr std::size_t limit = std::numeric_limits<int>::max();
      const auto is_number = [](double n) { return as_index(std::abs(n), limit).has_value(); };
      if (std::ranges::all_of(numbers, is_number)) return numbers;
    }
    return {};
  }

  /// How a kind of cell gives Gmsh's nodes: by selection, or above second order by interpolation.
  struct Recipe {
    std::vector<int> selected;
    DenseMatrix interpolated;
  };

  static Recipe recipe_for(const VtkCell& kind) {
    Recipe recipe{kind.gmsh_order(), {}};
    if (kind.degree <= 2) return recipe;
    const std::span<const Point> sites = reference_cell(kind.type).second_order_points;
    recipe.interpolated = kind.interpolation(sites.subspan(recipe.selected.size()));
    return recipe;
  }

  void add_elements(std::span<const double> groups) {
    std::map<const VtkCell*, Recipe> recipes;
    std::vector<int> nodes;
    for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
      const VtkCell& kind = cells_.kind(cell);
      const auto [entry, is_new] = recipes.try_emplace(&kind);
      if (is_new) entry->second = recipe_for(kind);
      const auto& [selected, interpolated] = entry->second;
      const std::span<const int> points = cells_.points(cell);
      nodes.clear();
      for (const int node : selected) nodes.push_back(nodes_[points[node]]);
      mesh_.add_interpolated_nodes(interpolated, points, nodes);
      const int group = groups.empty() ? -1 : static_cast<int>(groups[cells_.source(cell)]);
      mesh_.add(kind.type, nodes, cells_.start(cell), {&group, group < 0 ? 0U : 1U});
    }
  }

  /// The group that an array's name, "prefix NUMBER:NAME", stands for.
  StoredMesh::Group& group_of(const VtkArray& array, std::string_view prefix, int dimension) {
    int number = 0;
    const char* end = array.name.data() + array.name.size();
    const auto [colon, error] = std::from_chars(array.name.data() + prefix.size(), end, number);
    if (error != std::errc() || colon == end || dimension < 0) refuse(array);
    StoredMesh::Group& group = mesh_.elements[dimension].groups[number];
    group.name.assign(colon + 1, end);
    return group;
  }

  /// Each piece counts its own cells and points.
  void add_own_groups() {
    std::size_t cells = 0;
    std::size_t points = 0;
    for (const VtkGrid& piece : pieces()) {
      for (const VtkArray& array : piece.field_data) {
        if (array.name.starts_with(own_array::cells)) add_cell_group(array, cells);
        if (array.name.starts_with(own_array::facets)) add_facet_group(array, points);
      }
      cells += piece.types.tuples;
      points += piece.points.tuples;
    }
  }

  void add_cell_group(const VtkArray& array, std::size_t first_cell) {
    StoredMesh::Group& group = group_of(array, own_array::cells, mesh_.dimension());
    for (const double value : array.values(file_)) {
      const auto cell = as_index(value + static_cast<double>(first_cell),
                                 mesh_.elements[mesh_.dimension()].types.size());
      if (!cell) refuse(array);
      group.elements.push_back(static_cast<int>(*cell));
    }
  }

  void add_facet_group(const VtkArray& array, std::size_t first_point) {
    StoredMesh::Group& group = group_of(array, own_array::facets, mesh_.dimension() - 1);
    if (array.components != 4) refuse(array);
    const std::vector<double> values = array.values(file_);
    std::vector<int> vertices;
    for (std::size_t first = 0; first < values.size(); first += 4) {
      vertices.clear();
      for (const double value : std::span(values).subspan(first, 4)) {
        const auto point = as_index(value, nodes_.size() - first_point);
        if (point) vertices.push_back(nodes_[first_point + *point]);
      }
      // CellType begins with the shapes of one to four vertices.
      const auto type = static_cast<CellType>(vertices.size() - 1);
      if (vertices.empty() || reference_cell(type).dimension != mesh_.dimension() - 1)
        refuse(array);
      group.elements.push_back(mesh_.add(type, vertices, 0));
    }
  }

  [[noreturn]] void refuse(const VtkArray& array) const {
    file_.fail(array.offset, "the group ", shown(array.name), " does not fit the cells");
  }

  const InputFile& file_;
  const VtkGrid& grid_;
  const VtkCells& cells_;
  StoredMesh mesh_;
  std::vector<int> nodes_;
};

}  // namespace

VtkMesh vtk_mesh(const InputFile& file, const VtkGrid& grid, const VtkCells& cells) {
  return VtkConverter(file, grid, cells).convert();
}

}  // namespace terrace
