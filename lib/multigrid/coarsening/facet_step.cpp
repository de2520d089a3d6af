#include "multigrid/coarsening/facet_step.hpp"

#include <bit>

#include "core/disjoint_sets.hpp"
#include "core/log.hpp"
#include "mesh/point.hpp"
#include "multigrid/coarsening/pieces.hpp"
#include "multigrid/coarsening/point_cloud.hpp"
#include "multigrid/policy/row_samples.hpp"
#include "multigrid/policy/thresholds.hpp"

namespace terrace {
namespace {

/// Finds the cells of a mesh in D dimensions, as sets of D + 1 local columns that are all coupled.
/// It misses those from which the caller has removed a Dirichlet facet.
template <int D>
class CellSearch {
 public:
  using Cell = std::array<PetscInt, D + 1>;
  /// A facet is coupled to itself, and to the others of its two cells.
  static constexpr int longest_row = 2 * D + 1;

  explicit CellSearch(const SparseRows& matrix) : a_(matrix), bits_(a_.local_columns()) {
    ghost_rows_ = fetch<Row>(a_.comm, a_.columns, a_.ghosts, [&](PetscInt i, auto& out) {
      Row& row = out.emplace_back();
      row.fill(a_.global_column(i));
      std::ranges::transform(a_.columns_of(i), row.begin(),
                             [&](PetscInt j) { return a_.global_column(j); });
    });
    for (PetscInt ghost = a_.size(); Row & row : ghost_rows_) {
      for (PetscInt& j : row) j = a_.local_column(j).value_or(ghost);
      ++ghost;
    }
  }

  /// Calls visit(cell) for those whose lowest column is row i.
  template <class Visit>
  void for_each_cell(int i, const Visit& visit) {
    // A set of the row's entries is a mask of bits.
    const std::span<const PetscInt> row = a_.columns_of(i);
    unsigned higher = 0;
    for (int n = 0; n < row.size(); ++n) higher |= unsigned{row[n] > i} << n;
    if (!has_enough(higher)) return;
    const auto coupled = couplings_within(row, higher);
    Cell cell{i};
    for (unsigned firsts = higher; firsts != 0; firsts &= firsts - 1) {
      const int first = std::countr_zero(firsts);
      cell[1] = row[first];
      for (unsigned seconds = firsts & (firsts - 1) & coupled[first]; seconds != 0;
           seconds &= seconds - 1) {
        const int second = std::countr_zero(seconds);
        cell[2] = row[second];
        if constexpr (D == 3) {
          const unsigned thirds = seconds & (seconds - 1) & coupled[second];
          if (thirds == 0) continue;
          cell[3] = row[std::countr_zero(thirds)];
        } else if (row.size() > 3 && (coupled[first] | coupled[second]) + 1 == 1U << row.size()) {
          continue;  // These are the edges at a vertex that only three triangles share.
        }
        visit(cell);
      }
    }
  }

 private:
  using Row = std::array<PetscInt, longest_row>;

  static bool has_enough(unsigned entries) {
    for (int n = 1; n < D; ++n) entries &= entries - 1;
    return entries != 0;
  }

  /// For some entries of a row, the entries whose columns their own rows have too.
  std::array<unsigned, longest_row> couplings_within(std::span<const PetscInt> row,
                                                     unsigned entries) {
    std::array<unsigned, longest_row> coupled{};
    for (int n = 0; n < row.size(); ++n) bits_[row[n]] = 1U << n;
    for (; entries != 0; entries &= entries - 1) {
      const int n = std::countr_zero(entries);
      const PetscInt j = row[n];
      unsigned found = 0;
      for (const PetscInt k : j < a_.size() ? a_.columns_of(j) : ghost_rows_[j - a_.size()])
        found |= bits_[k];
      coupled[n] = found;
    }
    for (const PetscInt j : row) bits_[j] = 0;
    return coupled;
  }

  const SparseRows& a_;
  std::vector<Row> ghost_rows_;
  std::vector<std::uint8_t> bits_;
};

/// Gives the facets their vertices, cell by cell. Two cells have a vertex in common only if facets
/// lead from one to the other around it, so the two sides of a slit stay apart.
template <int D>
class FacetVertices {
 public:
  using Cell = typename CellSearch<D>::Cell;
  using Facet = std::array<int, D>;

  explicit FacetVertices(const std::vector<Point>& centres)
      : centres_(centres), of_facet_(centres.size(), Facet{-1}) {}

  void add(const Cell& cell) {
    Point sum{};
    for (const PetscInt facet : cell) sum += centres_[facet];
    std::array<Point, D + 1> corners;  // Each lies opposite a facet.
    for (int k = 0; k <= D; ++k) corners[k] = sum - D * centres_[cell[k]];
    std::array<int, D + 1> vertices;
    vertices.fill(-1);
    for (int k = 0; k <= D; ++k) {
      if (of_facet_[cell[k]][0] >= 0) inherit(cell[k], corners, vertices);
    }
    for (int k = 0; k <= D; ++k) {
      if (vertices[k] >= 0) continue;
      vertices[k] = static_cast<int>(points_.size());
      points_.push_back(corners[k]);
    }
    for (int k = 0; k <= D; ++k) {
      for (int n = 0; n < D; ++n) of_facet_[cell[k]][n] = vertices[n < k ? n : n + 1];
    }
  }

  /// Merges the copies of each vertex, and keeps those of the rows whose scale is not zero.
  void finish(std::span<const double> scale) {
    DisjointSets sets(points_.size());
    for (const auto& [one, other] : copies_) sets.join(one, other);
    std::vector<int> numbers(points_.size(), -1);
    std::vector<Point> kept;
    for (std::size_t facet = 0; facet < of_facet_.size(); ++facet) {
      const bool is_row = facet < scale.size();
      if (is_row && scale[facet] == 0) of_facet_[facet][0] = -1;
      if (of_facet_[facet][0] < 0) {
        of_facet_[facet].fill(-1);
        continue;
      }
      for (int& vertex : of_facet_[facet]) {
        int& number = numbers[sets.find(vertex)];
        if (number < 0 && is_row) {
          number = static_cast<int>(kept.size());
          kept.push_back(points_[vertex]);
        }
        vertex = number;
      }
    }
    points_ = std::move(kept);
  }

  /// After finish(), for any local column; -1 for those that are unknown or not kept.
  [[nodiscard]] const Facet& of(PetscInt facet) const { return of_facet_[facet]; }
  [[nodiscard]] const std::vector<Point>& points() const { return points_; }
  /// How often two cells disagreed on where a vertex lies.
  [[nodiscard]] GlobalIndex misses() const { return misses_; }

  /// Which of some points a vertex of a facet lies at; -1 if at none.
  template <class Points>
  [[nodiscard]] int match(PetscInt facet, int vertex, const Points& candidates) const {
    const Point way = points_[vertex] - centres_[facet];
    const double reach = threshold::vertex_miss * threshold::vertex_miss * dot(way, way);
    int found = -1;
    for (int k = 0; k < candidates.size(); ++k) {
      const Point miss = candidates[k] - points_[vertex];
      found += int{dot(miss, miss) < reach} * (k - found);
    }
    return found;
  }

 private:
  void inherit(PetscInt facet, const std::array<Point, D + 1>& corners,
               std::array<int, D + 1>& vertices) {
    for (const int vertex : of_facet_[facet]) {
      const int corner = match(facet, vertex, corners);
      if (corner < 0) {
        ++misses_;
        continue;
      }
      const int before = std::exchange(vertices[corner], vertex);
      if (int{before >= 0} & int{before != vertex}) copies_.push_back({before, vertex});
    }
  }

  const std::vector<Point>& centres_;
  std::vector<Facet> of_facet_;
  std::vector<Point> points_;
  std::vector<std::array<int, 2>> copies_;
  GlobalIndex misses_ = 0;
};

/// Links the vertices of each ghost facet to those that its owner has given it.
template <int D>
std::vector<PieceLink> link_vertices(const SparseRows& a, const FacetVertices<D>& vertices,
                                     const RowRanges& numbers) {
  struct Remote {
    std::array<PetscInt, D> numbers;
    std::array<Point, D> points;
  };
  const auto remotes = fetch<Remote>(a.comm, a.columns, a.ghosts, [&](PetscInt i, auto& out) {
    Remote& remote = out.emplace_back();
    for (int n = 0; n < D; ++n) {
      const int vertex = vertices.of(i)[n];
      remote.numbers[n] = numbers.first() + vertex;
      remote.points[n] = vertex < 0 ? Point{HUGE_VAL} : vertices.points()[vertex];
    }
  });
  std::vector<PieceLink> links;
  for (PetscInt ghost = a.size(); const Remote& remote : remotes) {
    for (const int vertex : vertices.of(ghost)) {
      const int n = vertex < 0 ? -1 : vertices.match(ghost, vertex, remote.points);
      if (n >= 0) links.push_back({vertex, remote.numbers[n]});
    }
    ++ghost;
  }
  return links;
}

/// A linear function's value on a facet is the mean of those at its vertices. A facet between two
/// cells on the Dirichlet boundary has no known vertices, and is left to the smoother.
template <int D>
Step step_to_vertices(const SparseRows& a, const FacetVertices<D>& vertices) {
  const RowRanges numbers(a.comm, std::ssize(vertices.points()));
  const auto [functions, leaders] =
      join_pieces(a.comm, numbers, link_vertices(a, vertices, numbers));
  RowArrays arrays;
  arrays.reserve(a.size(), std::size_t{D} * a.size());
  for (int i = 0; i < a.size(); arrays.end_row(), ++i) {
    for (const int vertex : vertices.of(i)) {
      if (vertex >= 0) arrays.add(functions[vertex], 1.0 / D);
    }
  }
  std::vector<Point> points(leaders.size());
  std::ranges::transform(leaders, points.begin(), [&](int k) { return vertices.points()[k]; });
  RowRanges coarse(a.comm, std::ssize(points));
  return {.prolongation = sparse_rows(a.comm, std::move(coarse), std::move(arrays)),
          .origin = "the vertices of the facets",
          .discretisation = std::make_shared<PointCloud>(std::move(points))};
}

template <int D>
std::optional<Step> facet_step_in(const FieldLevel& field, const std::vector<Point>& centres) {
  const SparseRows& a = field.matrix;
  const auto is_long = [](PetscInt start, PetscInt end) {
    return end - start > CellSearch<D>::longest_row;
  };
  if (global_any(a.comm, std::ranges::adjacent_find(a.start, is_long) != a.start.end() ||
                             std::ranges::any_of(field.components, std::identity())))
    return std::nullopt;
  const LogEvent event("TerraceVertices");
  CellSearch<D> search(a);
  // There are D + 1 facets to two cells. A sample spares other matrices with short rows the search.
  const double least_cells = threshold::least_found_cell_share * 2 / (D + 1);
  double balance = 0;
  for (const int i : sample_rows(a, field.layout->scale)) {
    search.for_each_cell(i, [&](const auto& /*cell*/) { ++balance; });
    balance -= least_cells;
  }
  if (global_sum(a.comm, balance) <= 0) return std::nullopt;

  FacetVertices<D> vertices(centres);
  for (int i = 0; i < a.size(); ++i)
    search.for_each_cell(i, [&](const auto& cell) { vertices.add(cell); });
  if (global_sum(a.comm, vertices.misses()) > threshold::missed_vertex_share * a.columns.size())
    return std::nullopt;
  vertices.finish(field.layout->scale);
  return step_to_vertices(a, vertices);
}

}  // namespace

std::optional<Step> facet_step(FieldLevel& field) {
  const FlatPositions* positions = field.locate();
  if (positions == nullptr || positions->dimension < 2) return std::nullopt;
  return positions->dimension == 2 ? facet_step_in<2>(field, positions->points)
                                   : facet_step_in<3>(field, positions->points);
}

}  // namespace terrace
