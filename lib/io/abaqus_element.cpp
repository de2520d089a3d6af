#include "io/abaqus_element.hpp"

#include <algorithm>
#include <charconv>

#include "io/input_file.hpp"
#include "io/vtk_cell.hpp"
#include "mesh/reference_cell.hpp"

namespace terrace {

std::optional<CellType> AbaqusType::cell(std::size_t node_count) const {
  using enum CellType;
  if (dimension == 0) return point;
  // clang-format off
  constexpr auto shapes = std::to_array<std::pair<CellType, std::size_t>>({
      {interval, 2}, {interval, 3}, {triangle, 3}, {triangle, 6},
      {quadrilateral, 4}, {quadrilateral, 8}, {quadrilateral, 9}, {tetrahedron, 4}, {tetrahedron, 10},
      {pyramid, 5}, {prism, 6}, {prism, 15}, {prism, 18},
      {hexahedron, 8}, {hexahedron, 20}, {hexahedron, 27}});
  // clang-format on
  for (const auto& [type, count] : shapes) {
    if (count == node_count && reference_cell(type).dimension == dimension) return type;
  }
  return std::nullopt;
}

std::optional<AbaqusType> abaqus_type(std::string_view name) {
  const std::string lower = lower_case(name);
  const auto starts = [&](std::string_view prefix) { return lower.starts_with(prefix); };
  const auto is_among = [&](std::initializer_list<std::string_view> prefixes) {
    return std::ranges::any_of(prefixes, starts);
  };
  if (is_among(
          {"mass", "rotaryi", "heatcap", "spring", "dashpot", "conn", "dcoup", "gap", "joint"})) {
    return AbaqusType{0, 1};
  }
  // The digits of these do not count their nodes.
  if (is_among({"b2", "b3", "pipe", "elbow", "frame", "sax", "dsax", "max"}))
    return AbaqusType{1, 2};
  if (is_among({"stri65"})) return AbaqusType{2, 6};

  // The others are a stem, the number of nodes, and letters for the formulation.
  const std::array<std::vector<std::string_view>, 3> stems{
      {{"t2d", "t3d", "dc1d", "dcc1d", "ac1d", "r2d", "rb2d", "rb3d", "rax"},
       {"cps",  "cpe",   "cpeg",  "cax",    "cgax", "dcax", "dccax", "acax", "c2d", "dc2d", "dcc2d",
        "ac2d", "emc2d", "coh2d", "warp2d", "s",    "stri", "ds",    "m3d",  "r3d", "sfm3d"},
       {"c3d", "dc3d", "dcc3d", "ac3d", "ec3d", "emc3d", "fc3d", "f3d", "q3d", "coh3d", "sc",
        "css"}}};
  for (int dimension = 1; dimension <= 3; ++dimension) {
    for (const std::string_view stem : stems[dimension - 1]) {
      AbaqusType type{dimension};
      if (!starts(stem)) continue;
      std::from_chars(lower.data() + stem.size(), lower.data() + lower.size(), type.nodes);
      if (type.cell(type.nodes)) return type;
    }
  }
  return std::nullopt;
}

std::vector<int> gmsh_order_of_abaqus(CellType cell, int nodes) {
  std::vector<int> order = gmsh_order_of_vtk(cell, nodes);
  // Abaqus differs from VTK in the faces and the centre of a hexahedron alone.
  if (nodes == 27) std::ranges::copy(std::array{21, 23, 26, 24, 25, 22, 20}, &order[20]);
  return order;
}

std::optional<int> abaqus_facet(CellType cell, std::string_view face) {
  // By cell type, the reference cell's facet for the faces S1, S2 and so on.
  static const std::array<std::vector<int>, cell_type_count> facets{{{},
                                                                     {},
                                                                     {0, 1, 2},
                                                                     {0, 1, 2, 3},
                                                                     {0, 1, 3, 2},
                                                                     {0, 5, 1, 3, 4, 2},
                                                                     {0, 1, 2, 4, 3},
                                                                     {4, 0, 2, 3, 1}}};
  const std::vector<int>& of_cell = facets[static_cast<int>(cell)];
  const std::string lower = lower_case(face);
  if (lower.size() != 2 || (lower[0] != 's' && lower[0] != 'e')) return std::nullopt;
  const int index = lower[1] - '1';
  return index >= 0 && index < of_cell.size() ? std::optional(of_cell[index]) : std::nullopt;
}

}  // namespace terrace
