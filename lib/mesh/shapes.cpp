#include "terrace/shapes.hpp"

#include <algorithm>
#include <numbers>

#include "core/error.hpp"
#include "core/machine.hpp"
#include "core/parallel.hpp"
#include "mesh/point.hpp"

namespace terrace {
namespace {

using Index = std::array<int, 3>;

/// A body as the image of the cube [-1, 1]^3.
struct Shape {
  int length;  // in diameters
  bool has_ends;
  Point (*map)(Point);
};

/// Carries each cube about the origin to the sphere inside it, with even steps in angle.
Point rounded(Point point) {
  const double radius = std::max(std::ranges::max(point), -std::ranges::min(point));
  if (radius == 0) return point;
  for (double& x : point) x = std::tan(std::numbers::pi / 4 * x / radius);
  return (radius / norm(point)) * point;
}

/// Kuhn's tetrahedra, mirrored so that their diagonals point away from the centre. No cell then
/// straddles a kink of rounded(), or has all its vertices on the surface.
class Grid {
 public:
  Grid(const Shape& shape, int half) : shape_(shape), half_{half, half, shape.length * half} {}

  MeshArrays arrays() && {
    arrays_.facet_groups = {{1, "surface", {}}};
    if (shape_.has_ends) {
      arrays_.facet_groups.insert(arrays_.facet_groups.end(), {{2, "bottom", {}}, {3, "top", {}}});
    }
    for (int k = -half_[2]; k <= half_[2]; ++k) {
      for (int j = -half_[1]; j <= half_[1]; ++j) {
        for (int i = -half_[0]; i <= half_[0]; ++i) {
          arrays_.vertices.push_back(
              shape_.map({1.0 * i / half_[0], 1.0 * j / half_[1], 1.0 * k / half_[2]}));
          if (i != 0 && j != 0 && k != 0) add_cube({i, j, k});
        }
      }
    }
    return std::move(arrays_);
  }

 private:
  [[nodiscard]] int number(const Index& index) const {
    int result = 0;
    for (int d = 2; d >= 0; --d) result = result * (2 * half_[d] + 1) + index[d] + half_[d];
    return result;
  }

  /// Each cell is a path from the cube's outermost corner inward, one axis at a time.
  void add_cube(const Index& outermost) {
    Index axes{0, 1, 2};
    do {
      Index index = outermost;
      std::array<int, 4> path{number(index)};
      for (int step = 0; step < 3; ++step) {
        index[axes[step]] -= index[axes[step]] > 0 ? 1 : -1;
        path[step + 1] = number(index);
      }
      arrays_.cell_types.push_back(CellType::tetrahedron);
      arrays_.cell_vertices.insert(arrays_.cell_vertices.end(), path.begin(), path.end());
      const int last = axes[2];
      if (std::abs(outermost[last]) < half_[last]) continue;
      const int end = outermost[last] < 0 ? 1 : 2;
      arrays_.facet_groups[shape_.has_ends && last == 2 ? end : 0].facets.push_back(
          {path[0], path[1], path[2], -1});
    } while (std::next_permutation(axes.begin(), axes.end()));
  }

  Shape shape_;
  Index half_;
  MeshArrays arrays_;
};

Mesh mesh_of(const Shape& shape, MPI_Comm comm, int cells) {
  constexpr int most_cells = 240;  // so that one rank can index them
  if (cells < 1 || cells > most_cells) {
    throw InputError(text("a round mesh has from 1 to ", most_cells, " cells across, not ", cells));
  }
  const bool builds = rank_of(comm) == 0;
  require_memory(comm, builds ? 1800 * shape.length * std::pow(cells, 3) : 0,
                 text("a mesh of ", cells, " cells across"));
  return Mesh::distribute(comm, builds ? Grid(shape, (cells + 1) / 2).arrays() : MeshArrays());
}

}  // namespace

Mesh ball(MPI_Comm comm, int cells) { return mesh_of({1, false, rounded}, comm, cells); }

Mesh cylinder(MPI_Comm comm, int cells) {
  const auto map = [](Point x) { return rounded({x[0], x[1], 0}) + Point{0, 0, x[2]}; };
  return mesh_of({1, true, map}, comm, cells);
}

Mesh half_torus(MPI_Comm comm, int cells) {
  const auto map = [](Point x) {
    const Point disc = rounded({x[0], x[1], 0});
    const double angle = std::numbers::pi / 2 * (x[2] + 1);
    return Point{(2 + disc[0]) * std::cos(angle), (2 + disc[0]) * std::sin(angle), disc[1]};
  };
  return mesh_of({3, true, map}, comm, cells);
}

}  // namespace terrace
