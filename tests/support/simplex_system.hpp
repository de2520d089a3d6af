// Systems on unstructured meshes of simplices, assembled as an application would, with nothing of
// Terrace's attached. The tests and the benchmarks share them.
#pragma once

#include "support/grid_system.hpp"
#include "terrace/mesh.hpp"

namespace terrace::test {

/// The unit square or cube with so many cells along each side, whose vertices are moved at random.
[[nodiscard]] MeshArrays shaken_box(int dimension, int cells, unsigned seed = 0);

enum class SimplexElement { p1, p2, crouzeix_raviart, discontinuous_p1 };

/// What a coefficient may depend on. It is constant in each cell.
struct Simplex {
  Point centre{};
  std::span<const int> vertices;
  /// Of the barycentric coordinates.
  std::array<Point, 4> gradients{};
  double measure = 0;
};

/// -div(K grad u + w u) = 1 with a diagonal K, or elasticity with K's first entry as shear modulus.
struct SimplexProblem {
  SimplexElement element = SimplexElement::p1;
  std::function<Point(const Simplex&)> conductivity = [](const Simplex&) { return Point{1, 1, 1}; };
  /// w, for the linear element. It may be null.
  std::function<Point(const Simplex&)> wind;
  std::optional<double> poisson_ratio;
  /// The boundary facets where u = 0, by their centres. Their nodes get no rows.
  std::function<bool(Point)> held = [](Point) { return true; };
  /// Of the discontinuous element, which takes K = 1, in units of a facet's area over a cell's
  /// volume.
  double penalty = 10;
};

struct SimplexSystem : GridSystem {
  /// The node of each block of rows, on all ranks. For the linear element it is a vertex.
  std::vector<int> nodes;
};

/// Every rank passes the whole mesh. The rows come in reverse Cuthill-McKee order. Collective.
[[nodiscard]] SimplexSystem simplex_system(const MeshArrays& mesh, const SimplexProblem& problem);

}  // namespace terrace::test
