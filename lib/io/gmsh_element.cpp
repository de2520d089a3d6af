#include "io/gmsh_element.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/reference_cell.hpp"

namespace terrace {
namespace {

/// The nodes inside an entity of a complete element.
int inner_node_count(CellType entity, int order) {
  const int n = order - 1;
  switch (entity) {
    case CellType::point:
      return 1;
    case CellType::interval:
      return n;
    case CellType::triangle:
      return n * (n - 1) / 2;
    case CellType::quadrilateral:
      return n * n;
    case CellType::tetrahedron:
      return n * (n - 1) * (n - 2) / 6;
    case CellType::hexahedron:
      return n * n * n;
    case CellType::prism:
      return n * n * (n - 1) / 2;
    default:
      return n * (n - 1) * (2 * n - 1) / 6;
  }
}

GmshElementType gmsh_element(int code, CellType cell, int order, bool is_complete) {
  int nodes = 0;
  for (int d = 0; d <= (is_complete ? 3 : 1); ++d) {
    for (const SubEntity& entity : reference_cell(cell).entities[d]) {
      nodes += inner_node_count(entity.type, order);
    }
  }
  return {code, cell, order, is_complete, nodes};
}

std::vector<GmshElementType> all_gmsh_elements() {
  /// The codes by ascending order. Incomplete simplices start at order 3, and the others at 2.
  struct Family {
    CellType cell;
    std::vector<int> complete;
    std::vector<int> incomplete;
  };
  using enum CellType;
  const std::vector<Family> families{
      {tetrahedron, {4, 11, 29, 30, 31, 71, 72, 73, 74, 75}, {137, 32, 33, 79, 80, 81, 82, 83}},
      {triangle, {2, 9, 21, 23, 25, 42, 43, 44, 45, 46}, {20, 22, 24, 52, 53, 54, 55, 56}},
      {hexahedron, {5, 12, 92, 93, 94, 95, 96, 97, 98}, {17, 99, 100, 101, 102, 103, 104, 105}},
      {quadrilateral,
       {3, 10, 36, 37, 38, 47, 48, 49, 50, 51},
       {16, 39, 40, 41, 57, 58, 59, 60, 61}},
      {prism, {6, 13, 90, 91, 106, 107, 108, 109, 110}, {18, 111, 112, 113, 114, 115, 116, 117}},
      {pyramid,
       {7, 14, 118, 119, 120, 121, 122, 123, 124},
       {19, 125, 126, 127, 128, 129, 130, 131}},
      {interval, {1, 8, 26, 27, 28, 62, 63, 64, 65, 66}, {}},
      {point, {15}, {}}};
  std::vector<GmshElementType> types;
  for (const auto& [cell, complete, incomplete] : families) {
    int order = 1;
    for (const int code : complete) types.push_back(gmsh_element(code, cell, order++, true));
    order = reference_cell(cell).is_simplex() ? 3 : 2;
    for (const int code : incomplete) types.push_back(gmsh_element(code, cell, order++, false));
  }
  std::ranges::sort(types, {}, &GmshElementType::code);
  return types;
}

/// The values at 1/2 of the Lagrange polynomials of equispaced nodes in the unit interval.
std::vector<double> midpoint_weights(int order) {
  std::vector<double> weights(order + 1, 1.0);
  for (int i = 0; i <= order; ++i) {
    for (int j = 0; j <= order; ++j) {
      if (j != i) weights[i] *= (0.5 * order - j) / (i - j);
    }
  }
  return weights;
}

/// The weights, in the value at the centre of an edge, quadrilateral or hexahedron, of its nodes
/// that lie `depth` or more layers inside. Gmsh lists them as a smaller box: vertices, edges,
/// faces, then the next layer. The weights are symmetric, so the box's orientation does not matter.
std::vector<double> inner_weights(std::span<const double> line, int dimension, int depth) {
  const int width = static_cast<int>(line.size()) - 2 * depth;
  if (dimension == 0) return {1};
  if (width <= 0) return {};
  if (width == 1) return {std::pow(line[depth], dimension)};
  if (dimension == 1) return {line.begin() + depth, line.end() - depth};
  const ReferenceCell& box =
      reference_cell(dimension == 2 ? CellType::quadrilateral : CellType::hexahedron);
  std::vector<double> weights;
  for (int d = 0; d <= dimension; ++d) {
    const std::vector<double> of_entity = inner_weights(line, d, depth + 1);
    const double across = std::pow(line[depth], dimension - d);
    for (std::size_t entity = 0; entity < box.entities[d].size(); ++entity) {
      for (const double weight : of_entity) weights.push_back(across * weight);
    }
  }
  return weights;
}

}  // namespace

const GmshElementType* find_gmsh_element(std::int64_t code) {
  static const std::vector<GmshElementType> types = all_gmsh_elements();
  const auto found = std::ranges::lower_bound(types, code, {}, &GmshElementType::code);
  return found != types.end() && found->code == code ? &*found : nullptr;
}

DenseMatrix second_order_weights(const GmshElementType& type) {
  const ReferenceCell& cell = reference_cell(type.cell);
  auto sites = std::span(cell.second_order_sites).subspan(cell.vertices.size());
  if (!type.is_complete) sites = sites.first(cell.entities[1].size());
  const std::vector<double> line = midpoint_weights(type.order);
  DenseMatrix weights(static_cast<int>(sites.size()), type.nodes);
  for (int s = 0; s < sites.size(); ++s) {
    const auto [dimension, index] = sites[s];
    const auto is_corner = [&corners = cell.entities[dimension][index].vertices](int vertex) {
      return std::ranges::count(corners, vertex) > 0;
    };
    int first_node = 0;
    for (int d = 0; d <= dimension; ++d) {
      const std::vector<double> inner = inner_weights(line, d, 1);
      const double across = std::pow(line[0], dimension - d);
      for (const SubEntity& entity : cell.entities[d]) {
        if (std::ranges::all_of(entity.vertices, is_corner)) {
          for (int i = 0; i < inner.size(); ++i) weights(s, first_node + i) = across * inner[i];
        }
        first_node += inner_node_count(entity.type, type.order);
      }
    }
  }
  return weights;
}

}  // namespace terrace
