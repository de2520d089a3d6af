#include "terrace/stability.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "fem/polynomial_forms.hpp"
#include "fem/skeleton.hpp"
#include "mesh/entities.hpp"
#include "mesh/quadrature.hpp"
#include "mesh/simplex.hpp"

namespace terrace {
namespace {

/// Beyond this, equispaced nodes leave the constants with fewer than eight digits.
constexpr int highest_degree = 16;

void require_degree(int degree) {
  if (degree < 1 || degree > highest_degree) {
    throw InputError(text("the degree is ", degree, "; it must be from 1 to ", highest_degree));
  }
}

/// At some points, the function that a transition triangle adds to the polynomials of its degree,
/// less its projection onto those, and normalised. It is x y (x - y)^(degree - 1) before that.
std::vector<double> transition_function(int degree, std::span<const Point> points) {
  const Quadrature& rule = quadrature(CellType::triangle, 2 * degree + 2);
  std::vector<Point> all = rule.points;
  all.insert(all.end(), points.begin(), points.end());
  std::vector<double> values(all.size());
  std::ranges::transform(all, values.begin(), [&](const Point& p) {
    return p[0] * p[1] * std::pow(p[0] - p[1], degree - 1);
  });
  const auto mean_with = [&](const auto& other) {
    double sum = 0;
    for (int q = 0; q < rule.size(); ++q) sum += 2 * rule.weights[q] * values[q] * other[q];
    return sum;
  };
  const DenseMatrix basis = transpose(orthonormal_polynomials(2, degree, all));
  for (int j = 0; j < basis.rows(); ++j) {
    const double share = mean_with(basis.row(j));
    for (int i = 0; i < values.size(); ++i) values[i] -= share * basis(j, i);
  }
  const double length = std::sqrt(mean_with(values));
  for (double& value : values) value /= length;
  return {values.begin() + rule.size(), values.end()};
}

/// For each cell, the least of the values of the cells that share a vertex with it.
std::vector<double> least_nearby(const MeshData& mesh, const Entities& vertices,
                                 std::vector<double> values) {
  const std::vector<double> at_vertices =
      least_at_vertices(mesh, vertices, [&](int cell) { return values[cell]; });
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    for (const int v : mesh.vertices_of(cell))
      values[cell] = std::min(values[cell], at_vertices[v]);
  }
  return values;
}

}  // namespace

PatchConstants patch_constants(CellType cell, int degree) {
  const ReferenceCell& reference = reference_cell(cell);
  if (!reference.is_simplex() || reference.dimension == 0) {
    throw InputError(
        text("the patch iteration covers intervals, triangles and tetrahedra, whose "
             "maps are affine; it does not cover a ",
             reference.name));
  }
  require_degree(degree);
  return lagrange_skeleton(reference.dimension, degree).constants();
}

PatchConstants transition_constants(int degree) {
  require_degree(degree);
  Skeleton skeleton = lagrange_skeleton(2, degree);
  std::erase_if(skeleton.nodes, [](const Point& node) { return node[0] * node[1] > 0; });
  for (int i = 1; i <= degree; ++i) {
    skeleton.nodes.push_back({i / (degree + 1.0), 1 - i / (degree + 1.0), 0});
  }
  const DenseMatrix polynomials = orthonormal_polynomials(2, degree, skeleton.nodes);
  const std::vector<double> extra = transition_function(degree, skeleton.nodes);
  skeleton.values.reset(polynomials.rows(), polynomials.columns() + 1);
  for (int i = 0; i < polynomials.rows(); ++i) {
    std::ranges::copy(polynomials.row(i), skeleton.values.row(i).begin());
    skeleton.values.row(i).back() = extra[i];
  }
  return skeleton.constants();
}

// With that growth, some size within a factor of two of each diameter changes by no more between
// touching cells. Its powers define the levels of Bank and Yserentant's theorem.
MeshStability mesh_stability(const Mesh& mesh, int degree) {
  const MeshData& data = mesh.data();
  require_simplices(data, "the stability criterion");
  MeshStability result{patch_constants(data.types.front(), degree)};
  std::vector<double> diameters(data.cell_count());
  double smallest = HUGE_VAL;
  double largest = 0;
  for (int cell = 0; cell < data.cell_count(); ++cell) {
    diameters[cell] = data.geometry(cell).diameter();
    smallest = std::min(smallest, diameters[cell]);
    largest = std::max(largest, diameters[cell]);
  }
  const double range = global_max(data.comm, largest) / global_min(data.comm, smallest);
  const Entities vertices(data, 0);
  std::vector<double> nearby = diameters;
  constexpr int most_layers = 1000;  // range^(1 / most_layers) is one for all purposes
  for (int layers = 1; layers <= most_layers; ++layers) {
    nearby = least_nearby(data, vertices, std::move(nearby));
    double ratio = 1;
    for (int cell = 0; cell < data.cell_count(); ++cell) {
      ratio = std::max(ratio, diameters[cell] / nearby[cell]);
    }
    ratio = global_max(data.comm, ratio);
    if (layers == 1) result.grading = ratio;
    result.growth = std::max(result.growth, std::pow(ratio / 2, 1.0 / layers));
    if (std::pow(range / 2, 1.0 / (layers + 1)) <= result.growth) break;
  }
  result.stable = result.constants.q * result.growth < 1;
  return result;
}

}  // namespace terrace
