#include "support/simplex_system.hpp"

#include <algorithm>
#include <random>

#include "core/matrix_builder.hpp"
#include "core/vec.hpp"
#include "mesh/point.hpp"

namespace terrace::test {
namespace {

/// An edge or a facet of a cell: its vertices in ascending order, and which of the cell's it is.
struct Side {
  std::array<int, 3> vertices;
  int cell;
  int local;
};

class SimplexAssembly {
 public:
  SimplexAssembly(const MeshArrays& mesh, const SimplexProblem& problem)
      : mesh_(mesh),
        problem_(problem),
        dimension_(mesh.cell_types.front() == CellType::triangle ? 2 : 3),
        corners_(dimension_ + 1),
        cells_(static_cast<int>(mesh.cell_types.size())),
        components_(problem.poisson_ratio ? dimension_ : 1) {
    // Each node is the centre of some of a cell's vertices, which a mask lists.
    for (int v = 0; v < corners_; ++v) {
      facet_masks_.push_back((1 << corners_) - 1 - (1 << v));
      masks_.push_back(is(SimplexElement::crouzeix_raviart) ? facet_masks_[v] : 1 << v);
    }
    for (int v = 0; is(SimplexElement::p2) && v < corners_; ++v) {
      for (int w = 0; w < v; ++w) masks_.push_back(1 << v | 1 << w);
    }
    facets_ = sorted_sides(facet_masks_);
    find_nodes();
    number_nodes();
  }

  SimplexSystem run() {
    const int ranks = rank_count(PETSC_COMM_WORLD);
    const auto start = [&](int rank) { return std::ssize(order_) * rank / ranks; };
    const int rank = rank_of(PETSC_COMM_WORLD);
    rows_ = RowRanges(PETSC_COMM_WORLD, components_ * (start(rank + 1) - start(rank)));
    MatrixBuilder builder(PETSC_COMM_WORLD, rows_, rows_);
    SimplexSystem system{
        {.rhs = create_vector(PETSC_COMM_WORLD, rows_.local_size()), .dimension = dimension_},
        order_};
    const WriteEntries load(system.rhs);
    std::ranges::fill(load, 0.0);
    for (int c = 0; c < cells_; ++c) {
      const Simplex cell = simplex(c);
      const std::vector<PetscInt> rows = rows_of(c);
      add(builder, rows, cell_matrix(cell));
      for (const PetscInt row : rows) {
        if (rows_.owns(row)) load[row - rows_.first()] += cell.measure / std::ssize(masks_);
      }
    }
    if (is(SimplexElement::discontinuous_p1))
      for_each_facet([&](std::span<const Side> sides) { add_jumps(builder, sides); });
    system.matrix = builder.finish();
    check(MatSetBlockSize(system.matrix, components_));
    check(MatCreateVecs(system.matrix, system.solution.out(), nullptr));
    for (auto k = start(rank); k < start(rank + 1); ++k) {
      const Point& x = points_[order_[k]];
      system.coordinates.insert(system.coordinates.end(), x.begin(), x.begin() + dimension_);
    }
    return system;
  }

 private:
  [[nodiscard]] bool is(SimplexElement element) const { return problem_.element == element; }

  [[nodiscard]] Simplex simplex(int c) const {
    Simplex cell{.vertices =
                     std::span(mesh_.cell_vertices).subspan(std::size_t(c) * corners_, corners_)};
    std::array<Point, 3> edges{Point{}, Point{}, Point{0, 0, 1}};
    for (int a = 0; a < dimension_; ++a)
      edges[a] = mesh_.vertices[cell.vertices[a + 1]] - mesh_.vertices[cell.vertices[0]];
    const double determinant = dot(edges[0], cross(edges[1], edges[2]));
    for (int a = 0; a < dimension_; ++a) {
      cell.gradients[a + 1] = 1 / determinant * cross(edges[(a + 1) % 3], edges[(a + 2) % 3]);
      cell.gradients[0] = cell.gradients[0] - cell.gradients[a + 1];
    }
    for (const int v : cell.vertices) cell.centre += 1.0 / corners_ * mesh_.vertices[v];
    cell.measure = std::abs(determinant) / (dimension_ == 2 ? 2 : 6);
    return cell;
  }

  [[nodiscard]] std::vector<Side> sorted_sides(const std::vector<int>& masks) const {
    std::vector<Side> sides;
    for (int c = 0; c < cells_; ++c) {
      for (int k = 0; k < masks.size(); ++k) {
        Side& side = sides.emplace_back(Side{{-1, -1, -1}, c, k});
        for (int v = 0, next = 0; v < corners_; ++v) {
          if ((masks[k] >> v & 1) != 0)
            side.vertices.at(next++) = mesh_.cell_vertices[c * corners_ + v];
        }
        std::ranges::sort(side.vertices);
      }
    }
    std::ranges::sort(sides, {}, &Side::vertices);
    return sides;
  }

  [[nodiscard]] Point centre_of(const Side& side) const {
    Point sum{};
    for (const int v : side.vertices) sum += v < 0 ? Point{} : mesh_.vertices[v];
    return 1.0 / static_cast<double>(3 - std::ranges::count(side.vertices, -1)) * sum;
  }

  /// Visits the two sides of each inner facet, and the one of each that is held.
  void for_each_facet(const std::function<void(std::span<const Side>)>& visit) const {
    for (std::size_t k = 0, count = 0; k < facets_.size(); k += count) {
      count = k + 1 < facets_.size() && facets_[k + 1].vertices == facets_[k].vertices ? 2 : 1;
      if (count == 2 || problem_.held(centre_of(facets_[k]))) visit({&facets_[k], count});
    }
  }

  void find_nodes() {
    nodes_.resize(cells_ * masks_.size());
    if (is(SimplexElement::p1)) {
      nodes_ = mesh_.cell_vertices;
      points_ = mesh_.vertices;
      return;
    }
    const std::vector<Side> sides = sorted_sides(masks_);
    for (std::size_t k = 0; k < sides.size(); ++k) {
      if (k == 0 || sides[k].vertices != sides[k - 1].vertices ||
          is(SimplexElement::discontinuous_p1))
        points_.push_back(centre_of(sides[k]));
      nodes_[sides[k].cell * masks_.size() + sides[k].local] = static_cast<int>(points_.size()) - 1;
    }
  }

  [[nodiscard]] std::span<const int> nodes_of(int c) const {
    return std::span(nodes_).subspan(c * masks_.size(), masks_.size());
  }

  /// A breadth-first search through the cells, backwards. Nodes that are held get no number.
  void number_nodes() {
    constexpr int open = -2;
    numbers_.assign(points_.size(), open);
    std::vector<std::vector<int>> neighbours(cells_);
    for_each_facet([&](std::span<const Side> sides) {
      if (sides.size() == 2) {
        neighbours[sides[0].cell].push_back(sides[1].cell);
        neighbours[sides[1].cell].push_back(sides[0].cell);
      } else if (!is(SimplexElement::discontinuous_p1)) {
        for (std::size_t k = 0; k < masks_.size(); ++k) {
          if ((masks_[k] >> sides[0].local & 1) == 0) numbers_[nodes_of(sides[0].cell)[k]] = -1;
        }
      }
    });
    std::vector<int> queue{facets_.front().cell};
    std::vector<char> reached(cells_);
    reached[queue[0]] = 1;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      for (const int node : nodes_of(queue[next])) {
        if (std::exchange(numbers_[node], -1) == open) order_.push_back(node);
      }
      for (const int c : neighbours[queue[next]]) {
        if (std::exchange(reached[c], 1) == 0) queue.push_back(c);
      }
    }
    std::ranges::reverse(order_);
    for (int k = 0; const int node : order_) numbers_[node] = k++;
  }

  [[nodiscard]] std::vector<PetscInt> rows_of(int c) const {
    std::vector<PetscInt> rows;
    for (const int node : nodes_of(c)) {
      for (int a = 0; a < components_; ++a) rows.push_back(numbers_[node] * components_ + a);
    }
    return rows;
  }

  void add(MatrixBuilder& builder, const std::vector<PetscInt>& rows,
           const std::vector<double>& block) const {
    std::vector<PetscInt> owned = rows;
    std::ranges::replace_if(
        owned, [&](PetscInt row) { return !rows_.owns(row); }, -1);
    builder.add(owned, rows, block);
  }

  /// Those of the basis at the point of the quadratic rule that lies nearest to vertex q.
  [[nodiscard]] std::vector<Point> basis_gradients(const Simplex& cell, int q) const {
    const double far = dimension_ == 2 ? 1.0 / 6 : (5 - std::sqrt(5.0)) / 20;
    const auto lambda = [&](int v) { return v == q ? 1 - dimension_ * far : far; };
    std::vector<Point> result;
    for (int v = 0; v < corners_; ++v) {
      const double factor = is(SimplexElement::crouzeix_raviart) ? -dimension_ : 1;
      result.push_back((is(SimplexElement::p2) ? 4 * lambda(v) - 1 : factor) * cell.gradients[v]);
    }
    for (int v = 0; is(SimplexElement::p2) && v < corners_; ++v) {
      for (int w = 0; w < v; ++w)
        result.push_back(4 * lambda(v) * cell.gradients[w] + 4 * lambda(w) * cell.gradients[v]);
    }
    return result;
  }

  [[nodiscard]] std::vector<double> cell_matrix(const Simplex& cell) const {
    const Point k = problem_.conductivity(cell);
    const Point wind = problem_.wind ? 1.0 / corners_ * problem_.wind(cell) : Point{};
    const double ratio = problem_.poisson_ratio.value_or(0);
    const double lame = 2 * ratio / (1 - 2 * ratio);
    const int size = static_cast<int>(masks_.size()) * components_;
    const int points = is(SimplexElement::p2) ? corners_ : 1;
    std::vector<double> block(std::size_t(size) * size);
    for (int q = 0; q < points; ++q) {
      const std::vector<Point> g = basis_gradients(cell, q);
      for (int m = 0; m < size * size; ++m) {
        const auto [i, a] = std::div(m / size, components_);
        const auto [j, b] = std::div(m % size, components_);
        const double entry =
            components_ == 1
                ? dot(g[i], Point{k[0] * g[j][0], k[1] * g[j][1], k[2] * g[j][2]} + wind)
                : k[0] * (lame * g[i][a] * g[j][b] + g[i][b] * g[j][a] +
                          (a == b ? dot(g[i], g[j]) : 0));
        block[m] += cell.measure / points * entry;
      }
    }
    return block;
  }

  /// The terms of the symmetric interior penalty method on a facet.
  void add_jumps(MatrixBuilder& builder, std::span<const Side> sides) const {
    struct Trace {
      int vertex;
      double jump;
      double flux;
    };
    const Simplex first = simplex(sides[0].cell);
    const double inverse_height = norm(first.gradients[sides[0].local]);
    const Point normal = -1 / inverse_height * first.gradients[sides[0].local];
    std::vector<Trace> traces;
    std::vector<PetscInt> rows;
    double weight = 0;
    for (const Side& side : sides) {
      const Simplex cell = simplex(side.cell);
      weight = std::max(weight, problem_.penalty * dimension_ * norm(cell.gradients[side.local]));
      for (int v = 0; v < corners_; ++v) {
        traces.push_back({cell.vertices[v],
                          v == side.local         ? 0.0
                          : &side == sides.data() ? 1.0
                                                  : -1.0,
                          dot(cell.gradients[v], normal) / std::ssize(sides)});
        rows.push_back(rows_of(side.cell)[v]);
      }
    }
    std::vector<double> block;
    for (const Trace& u : traces) {
      for (const Trace& v : traces) {
        const double mass = (u.vertex == v.vertex ? 2.0 : 1.0) / corners_;
        block.push_back(first.measure * inverse_height *
                        (weight * mass * u.jump * v.jump - u.flux * v.jump - v.flux * u.jump));
      }
    }
    add(builder, rows, block);
  }

  const MeshArrays& mesh_;
  const SimplexProblem& problem_;
  int dimension_;
  int corners_;
  int cells_;
  int components_;
  std::vector<int> masks_;
  std::vector<int> facet_masks_;
  std::vector<Side> facets_;
  std::vector<int> nodes_;  // cell after cell
  std::vector<Point> points_;
  std::vector<int> numbers_;  // of each node
  std::vector<int> order_;    // the node of each number
  RowRanges rows_;
};

}  // namespace

MeshArrays shaken_box(int dimension, int cells, unsigned seed) {
  const CellType type = dimension == 2 ? CellType::triangle : CellType::tetrahedron;
  MeshArrays mesh = Mesh::box(PETSC_COMM_SELF, type, cells).local_arrays();
  std::mt19937 random(seed);
  for (Point& x : mesh.vertices) {
    for (double& coordinate : x) {
      const double shift = 0.4 * (random() * 0x1p-32 - 0.5) / cells;
      if (coordinate > 1e-9 && coordinate < 1 - 1e-9) coordinate += shift;
    }
  }
  return mesh;
}

SimplexSystem simplex_system(const MeshArrays& mesh, const SimplexProblem& problem) {
  return SimplexAssembly(mesh, problem).run();
}

}  // namespace terrace::test
