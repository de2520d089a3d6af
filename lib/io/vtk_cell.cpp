#include "io/vtk_cell.hpp"

#include <algorithm>

#include "io/second_order.hpp"
#include "mesh/lagrange_basis.hpp"
#include "mesh/point.hpp"

namespace terrace {
namespace {

/// VTK's numbers for a cell type: linear, with edge nodes, fully quadratic, and of any degree.
struct VtkCodes {
  CellType type;
  int linear;
  int serendipity;
  int quadratic;
  int lagrange;
};

constexpr std::array<VtkCodes, 7> vtk_codes{{{CellType::interval, 3, 21, 21, 68},
                                             {CellType::triangle, 5, 22, 22, 69},
                                             {CellType::quadrilateral, 9, 23, 28, 70},
                                             {CellType::tetrahedron, 10, 24, 24, 71},
                                             {CellType::hexahedron, 12, 25, 29, 72},
                                             {CellType::prism, 13, 26, 32, 73},
                                             {CellType::pyramid, 14, -1, -1, -1}}};

/// The nodes of VTK's Lagrange cells in their order, in whole multiples of 1 / degree.
class VtkLattice {
 public:
  VtkLattice(CellType type, int degree, HexahedronEdges edges) : degree_(degree) {
    std::vector<Point> v;
    for (const Point& vertex : reference_cell(type).vertices) v.push_back(degree * vertex);
    if (reference_cell(type).is_simplex()) {
      simplex(v, degree);
      return;
    }
    nodes = v;
    if (type == CellType::quadrilateral) {
      boxes(v, {{0, 1}, {1, 2}, {3, 2}, {0, 3}, {0, 1, 3}});
    } else if (type == CellType::hexahedron) {
      boxes(v, {{0, 1}, {1, 2}, {3, 2}, {0, 3}, {4, 5}, {5, 6}, {7, 6}, {4, 7}, {0, 4}, {1, 5}});
      const int first = edges == HexahedronEdges::since_vtk9 ? 2 : 3;
      boxes(v, {{first, first + 4}, {5 - first, 9 - first}});
      boxes(v, {{0, 3, 4}, {1, 2, 5}, {0, 1, 4}, {3, 2, 7}, {0, 1, 3}, {4, 5, 7}, {0, 1, 3, 4}});
    } else if (type == CellType::prism) {
      boxes(v, {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {4, 5}, {5, 3}, {0, 3}, {1, 4}, {2, 5}});
      prism_layer(0);
      prism_layer(degree);
      boxes(v, {{0, 1, 3}, {1, 2, 4}, {2, 0, 5}});
      for (int z = 1; z < degree; ++z) prism_layer(z);
    }
  }

  std::vector<Point> nodes;

 private:
  static Point step(const Point& from, const Point& to, int steps) {
    const Point way = to - from;
    return {way[0] / steps, way[1] / steps, way[2] / steps};
  }

  /// The inner nodes of boxes, each given by a corner and its neighbours, the fastest first.
  void boxes(std::span<const Point> v, const std::vector<std::vector<int>>& corners) {
    for (const std::vector<int>& box : corners) {
      std::vector<Point> points{v[box[0]]};
      for (const int neighbour : std::span(box).subspan(1)) {
        std::vector<Point> swept;
        for (int i = 1; i < degree_; ++i) {
          for (const Point& p : points)
            swept.push_back(p + i * step(v[box[0]], v[neighbour], degree_));
        }
        points = std::move(swept);
      }
      nodes.insert(nodes.end(), points.begin(), points.end());
    }
  }

  void prism_layer(double z) {
    for (int y = 1; y < degree_; ++y) {
      for (int x = 1; x + y < degree_; ++x) nodes.push_back({1.0 * x, 1.0 * y, z});
    }
  }

  /// Vertices, edges, faces and interior; the last two are smaller simplices in the same order.
  void simplex(const std::vector<Point>& v, int degree) {
    nodes.insert(nodes.end(), v.begin(), degree == 0 ? v.begin() + 1 : v.end());
    constexpr std::array<std::array<int, 2>, 6> edges{
        {{0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}}};
    for (const auto [a, b] : std::span(edges).first(v.size() * (v.size() - 1) / 2)) {
      for (int i = 1; i < degree; ++i) nodes.push_back(v[a] + i * step(v[a], v[b], degree));
    }
    if (v.size() == 4) {
      for (const auto [a, b, c] : {std::array{0, 1, 3}, {2, 3, 1}, {0, 3, 2}, {0, 2, 1}}) {
        interior({v[a], v[b], v[c]}, degree);
      }
    }
    if (v.size() > 2) interior(v, degree);
  }

  void interior(const std::vector<Point>& v, int degree) {
    if (degree < std::ssize(v)) return;
    std::vector<Point> inner = v;
    for (int i = 0; i < v.size(); ++i) {
      for (const Point& other : v) inner[i] += step(v[i], other, degree);
    }
    simplex(inner, degree - static_cast<int>(v.size()));
  }

  int degree_;
};

VtkCell complete_cell(const VtkCodes& codes, int degree, HexahedronEdges edges) {
  const int code = degree == 1 ? codes.linear : degree == 2 ? codes.quadratic : codes.lagrange;
  VtkCell cell{code, codes.type, degree, VtkLattice(codes.type, degree, edges).nodes};
  for (Point& node : cell.nodes) {
    for (double& coordinate : node) coordinate /= degree;
  }
  return cell;
}

/// A pixel or voxel, whose vertices are in lexicographic order.
VtkCell aligned_box(CellType type) {
  VtkCell cell = vtk_cell(type, 1);
  for (int i = 2; i < cell.nodes.size(); i += 4) std::swap(cell.nodes[i], cell.nodes[i + 1]);
  return cell;
}

std::optional<VtkCell> cell_of_code(int code, std::size_t nodes, HexahedronEdges edges) {
  constexpr int vertex = 1;
  constexpr int polygon = 7;
  constexpr int pixel = 8;
  constexpr int voxel = 11;
  constexpr int cubic_line = 35;
  constexpr int max_degree = 12;
  if (code == vertex) return VtkCell{code, CellType::point, 1, {Point{}}};
  if (code == cubic_line) return vtk_cell(CellType::interval, 3);
  if (code == polygon)
    return vtk_cell(nodes == 3 ? CellType::triangle : CellType::quadrilateral, 1);
  if (code == pixel) return aligned_box(CellType::quadrilateral);
  if (code == voxel) return aligned_box(CellType::hexahedron);
  for (const VtkCodes& codes : vtk_codes) {
    if (code == codes.linear) return vtk_cell(codes.type, 1);
    if (code == codes.quadratic) return vtk_cell(codes.type, 2);
    if (code == codes.serendipity) {
      const ReferenceCell& reference = reference_cell(codes.type);
      VtkCell cell = vtk_cell(codes.type, 2);
      cell.nodes.resize(reference.vertices.size() + reference.entities[1].size());
      return cell;
    }
    for (int degree = 1; code == codes.lagrange && degree <= max_degree; ++degree) {
      VtkCell cell = complete_cell(codes, degree, edges);
      if (cell.nodes.size() >= nodes) return cell;
    }
  }
  return std::nullopt;
}

}  // namespace

VtkCell vtk_cell(CellType type, int degree) {
  return complete_cell(*std::ranges::find(vtk_codes, type, &VtkCodes::type), degree,
                       degree > 2 ? HexahedronEdges::before_vtk9 : HexahedronEdges::since_vtk9);
}

std::vector<int> gmsh_order_of_vtk(CellType type, int nodes) {
  const bool is_linear = nodes == reference_cell(type).vertex_count();
  std::vector<int> order = vtk_cell(type, is_linear ? 1 : 2).gmsh_order();
  order.resize(nodes);
  return order;
}

std::optional<VtkCell> vtk_cell(int code, std::size_t nodes, HexahedronEdges edges) {
  // Pyramids are taken as straight. Gmsh gives the code of the linear one to that with 14 nodes.
  using CodeAndNodes = std::pair<int, std::size_t>;
  const auto is_among = [&](std::initializer_list<CodeAndNodes> kinds) {
    return std::ranges::count(kinds, CodeAndNodes(code, nodes)) > 0;
  };
  if (is_among({{27, 13}, {14, 14}, {37, 19}})) return vtk_cell(CellType::pyramid, 1);
  // The further nodes of these belong to bubble functions, which do not move the edges.
  if (is_among({{34, 7}, {69, 7}})) return vtk_cell(CellType::triangle, 2);
  if (is_among({{71, 15}})) return vtk_cell(CellType::tetrahedron, 2);
  std::optional<VtkCell> cell = code > 0 ? cell_of_code(code, nodes, edges) : std::nullopt;
  if (!cell || cell->nodes.size() != nodes) return std::nullopt;
  cell->code = code;
  return cell;
}

int VtkCell::node_at(const Point& point) const {
  const auto found =
      std::ranges::find_if(nodes, [&](const Point& node) { return norm(node - point) < 1e-12; });
  return found == nodes.end() ? -1 : static_cast<int>(found - nodes.begin());
}

std::vector<int> VtkCell::gmsh_order() const {
  std::vector<int> order;
  for (const Point& site : reference_cell(type).second_order_points) {
    const int node = node_at(site);
    if (node < 0) break;
    order.push_back(node);
  }
  return order;
}

DenseMatrix VtkCell::interpolation(std::span<const Point> points) const {
  const ReferenceCell& reference = reference_cell(type);
  // A serendipity cell is a quadratic one whose further values follow from the others.
  std::vector<Point> complete = nodes;
  std::vector<int> order = gmsh_order();
  for (auto s = order.size(); degree == 2 && s < reference.second_order_sites.size(); ++s) {
    complete.push_back(reference.second_order_points[s]);
  }
  const LagrangeBasis basis(type, degree, complete);
  DenseMatrix result(static_cast<int>(points.size()), static_cast<int>(nodes.size()));
  std::vector<double> values(complete.size());
  for (int p = 0; p < points.size(); ++p) {
    if (const int node = node_at(points[p]); node >= 0) {
      result(p, node) = 1;
      continue;
    }
    basis.evaluate(points[p], values, {});
    std::copy_n(values.begin(), nodes.size(), result.row(p).begin());
    for (int s = result.columns(); s < complete.size(); ++s) {
      const std::span<const double> weights = implied_weights(type, s);
      for (int k = 0; k < order.size(); ++k) result(p, order[k]) += values[s] * weights[k];
    }
  }
  return result;
}

}  // namespace terrace
