#include "mesh/reference_cell.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"

namespace terrace {
namespace {

using VertexLists = std::vector<std::vector<int>>;

ReferenceCell make_cell(CellType type, std::string_view name, int dimension, double measure,
                        std::vector<Point> vertices, const VertexLists& edges = {},
                        const VertexLists& faces = {}) {
  ReferenceCell cell{type, name, dimension, measure, std::move(vertices), {}, {}};
  std::vector<int> all(cell.vertices.size());
  std::iota(all.begin(), all.end(), 0);
  for (const int vertex : all) cell.entities[0].push_back({CellType::point, {vertex}});
  for (const auto& edge : edges) cell.entities[1].push_back({CellType::interval, edge});
  for (const auto& face : faces) {
    cell.entities[2].push_back(
        {face.size() == 3 ? CellType::triangle : CellType::quadrilateral, face});
  }
  cell.entities[dimension] = {{type, all}};
  for (int d = 0; d <= dimension; ++d) {
    for (int e = 0; e < cell.entities[d].size(); ++e) {
      const bool is_box = cell.entities[d][e].vertices.size() == 1U << d;
      if (is_box) cell.second_order_sites.push_back({d, e});
    }
  }
  for (const auto site : cell.second_order_sites)
    cell.second_order_points.push_back(cell.centre(site));
  return cell;
}

std::array<ReferenceCell, cell_type_count> make_cells() {
  using enum CellType;
  // clang-format off
  return {
      make_cell(point, "point", 0, 1, {{0, 0, 0}}),
      make_cell(interval, "interval", 1, 1, {{0, 0, 0}, {1, 0, 0}}),
      make_cell(triangle, "triangle", 2, 0.5, {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}},
                {{0, 1}, {1, 2}, {2, 0}}),
      make_cell(quadrilateral, "quadrilateral", 2, 1, {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}},
                {{0, 1}, {1, 2}, {2, 3}, {3, 0}}),
      make_cell(tetrahedron, "tetrahedron", 3, 1.0 / 6,
                {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
                {{0, 1}, {1, 2}, {2, 0}, {3, 0}, {3, 2}, {3, 1}},
                {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {3, 1, 2}}),
      make_cell(hexahedron, "hexahedron", 3, 1,
                {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0},
                 {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
                {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 5}, {2, 3},
                 {2, 6}, {3, 7}, {4, 5}, {4, 7}, {5, 6}, {6, 7}},
                {{0, 3, 2, 1}, {0, 1, 5, 4}, {0, 4, 7, 3}, {1, 2, 6, 5}, {2, 3, 7, 6}, {4, 5, 6, 7}}),
      make_cell(prism, "prism", 3, 0.5,
                {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {0, 1, 1}},
                {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 4}, {2, 5}, {3, 4}, {3, 5}, {4, 5}},
                {{0, 2, 1}, {3, 4, 5}, {0, 1, 4, 3}, {0, 3, 5, 2}, {1, 2, 5, 4}}),
      make_cell(pyramid, "pyramid", 3, 1.0 / 3,
                {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}},
                {{0, 1}, {0, 3}, {0, 4}, {1, 2}, {1, 4}, {2, 3}, {2, 4}, {3, 4}},
                {{0, 1, 4}, {3, 0, 4}, {1, 2, 4}, {2, 3, 4}, {0, 3, 2, 1}})};
  // clang-format on
}

}  // namespace

const ReferenceCell& reference_cell(CellType type) {
  static const std::array<ReferenceCell, cell_type_count> cells = make_cells();
  return cells[static_cast<int>(type)];
}

Point ReferenceCell::centre(Site site) const {
  const std::vector<int>& corners = entities[site.dimension][site.entity].vertices;
  Point mean{};
  for (const int corner : corners) {
    for (int d = 0; d < 3; ++d) mean[d] += vertices[corner][d];
  }
  for (double& coordinate : mean) coordinate /= static_cast<double>(corners.size());
  return mean;
}

bool ReferenceCell::on_facet(Site site, int facet) const {
  return std::ranges::all_of(entities[site.dimension][site.entity].vertices, [&](int vertex) {
    return std::ranges::count(facets()[facet].vertices, vertex) > 0;
  });
}

CellType cell_type(std::string_view name) {
  std::string names;
  for (int i = 1; i < cell_type_count; ++i) {
    const ReferenceCell& cell = reference_cell(static_cast<CellType>(i));
    if (cell.name == name) return cell.type;
    names += text(i > 1 ? ", " : "", cell.name);
  }
  throw InputError(text("unknown cell type '", name, "'; choose from ", names));
}

}  // namespace terrace
