#include "forms/slip_walls.hpp"

#include <numbers>

#include "core/disjoint_sets.hpp"
#include "core/error.hpp"
#include "core/matrix_builder.hpp"
#include "fem/cell_integrals.hpp"
#include "forms/backend.hpp"
#include "forms/integrals.hpp"
#include "sparse/block_rows.hpp"

namespace terrace {
namespace {

/// Facets that turn by more belong to different walls. A smooth boundary has the same default.
constexpr double sharp_angle = 40 * std::numbers::pi / 180;
/// Unit normals that differ by less are those of a plane whose coordinates were rounded.
constexpr double flatness = 1e-4;

/// The normal of one facet at one node. Its length is the facet's measure.
struct NodeNormal {
  PetscInt row;
  Point area;
};

Point unit_vector(const Point& v) { return (1 / norm(v)) * v; }

/// This rank's rows get the normals of all their facets. Sets `curved` if one facet has several.
std::vector<NodeNormal> gather_normals(const WallFacets& facets, bool& curved) {
  ByRank<NodeNormal> outgoing(rank_count(facets.comm));
  facets.for_each([&](const WallFacets::Facet& facet) {
    const FiniteElement& element = facets.velocity.family().on(facet.cell.type());
    const Point whole = vector_area(facet.cell, facet.index);
    for (int i = 0; i < element.size(); ++i) {
      if (!facet.cell.reference().on_facet(element.sites[i], facet.index)) continue;
      const Point normal = unit_vector(facet.cell.jacobian(element.nodes[i]).inverse_transpose() *
                                       facet_normal(facet.cell.type(), facet.index));
      curved |= norm(normal - unit_vector(whole)) > flatness;
      const PetscInt row = facet.velocity_rows[i];
      if (row >= 0)
        outgoing[facets.velocity_rows.owner(row)].push_back({row, norm(whole) * normal});
    }
  });
  std::vector<NodeNormal> normals = joined(exchange(facets.comm, std::move(outgoing)));
  std::ranges::stable_sort(normals, {}, &NodeNormal::row);
  return normals;
}

/// The normal of each wall that meets at a node. Sets `curved` if its facets have several.
std::vector<Point> wall_normals(std::span<const NodeNormal> facets, bool& curved) {
  DisjointSets walls(facets.size());
  for (int i = 0; i < facets.size(); ++i) {
    for (int j = 0; j < i; ++j) {
      const Point one = unit_vector(facets[i].area);
      const Point other = unit_vector(facets[j].area);
      if (dot(one, other) < std::cos(sharp_angle)) continue;
      walls.join(i, j);
      curved |= norm(one - other) > flatness;
    }
  }
  std::vector<Point> sums(facets.size());
  for (int i = 0; i < facets.size(); ++i) sums[walls.find(i)] += facets[i].area;
  std::erase(sums, Point{});
  std::ranges::transform(sums, sums.begin(), unit_vector);
  return sums;
}

/// The projection onto what is tangential to all walls.
Jacobian tangential_projection(std::span<const Point> normals) {
  // A wall that all but lies in the planes of the others, as the two sides of a sharp trailing edge
  // do, holds no further direction.
  constexpr double least_new_share = 0.1;
  Jacobian projection;
  for (const Point& normal : normals) {
    const Point rest = projection * normal;
    if (norm(rest) < least_new_share) continue;
    const Point n = unit_vector(rest);
    for (int c = 0; c < 3; ++c) projection.columns[c] += -n[c] * n;
  }
  return projection;
}

/// The integrals of p v . n, for each component of v.
std::vector<MatrixBuilder> wall_integrals(const WallFacets& facets) {
  std::vector builders(facets.dimension,
                       MatrixBuilder(facets.comm, facets.velocity_rows, facets.pressure_rows));
  CellBasis v(facets.velocity);
  CellBasis p(facets.pressure);
  MappedRule mapped;
  facets.for_each([&](const WallFacets::Facet& facet) {
    const CellGeometry& cell = facet.cell;
    const int degree = facets.velocity.family().on(cell.type()).degree +
                       facets.pressure.family().on(cell.type()).degree + geometry_degree(cell);
    const Quadrature& rule = facet_quadrature(cell.type(), facet.index, degree);
    mapped.map_facet(cell, facet.index, rule);
    v.evaluate(cell, rule.points);
    p.evaluate(cell, rule.points);
    for (int i = 0; i < v.size(); ++i) {
      if (!cell.reference().on_facet(v.element().sites[i], facet.index)) continue;
      for (int j = 0; j < p.size(); ++j) {
        Point entry{};
        for (int q = 0; q < rule.size(); ++q)
          entry += mapped.weights[q] * v.values(q)[i] * p.values(q)[j] * mapped.normals[q];
        for (int c = 0; c < facets.dimension; ++c)
          builders[c].add(facet.velocity_rows[i], facet.pressure_rows[j], entry[c]);
      }
    }
  });
  return builders;
}

}  // namespace

WallFacets wall_facets(const Space& velocity, const Space& pressure,
                       std::span<const CellFacet> facets) {
  const MeshData& mesh = velocity.mesh().data();
  return {mesh.comm,
          mesh.dimension,
          velocity.element(),
          pressure.element(),
          velocity.data().rows,
          pressure.data().rows,
          [&, facets](const auto& visit) {
            for (const auto [cell, facet] : facets)
              visit({mesh.geometry(cell), facet, velocity.cell_unknowns(cell),
                     pressure.cell_unknowns(cell)});
          }};
}

SlipWalls::SlipWalls(const WallFacets& facets)
    : comm_(facets.comm), dimension_(facets.dimension), size_(facets.velocity_rows.local_size()) {
  const std::vector<NodeNormal> normals = gather_normals(facets, curved_);
  for (auto first = normals.begin(); first != normals.end();) {
    const auto last =
        std::ranges::upper_bound(first, normals.end(), first->row, {}, &NodeNormal::row);
    nodes_.push_back({static_cast<int>(first->row - facets.velocity_rows.first()),
                      tangential_projection(wall_normals({first, last}, curved_))});
    first = last;
  }
  curved_ = global_any(comm_, curved_);
}

SparseRows SlipWalls::block_diagonal(std::span<const Node> blocks, double elsewhere) const {
  const auto size = static_cast<PetscInt>(size_);
  RowRanges rows(comm_, GlobalIndex{dimension_} * size);
  RowArrays arrays;
  for (int a = 0; a < dimension_; ++a) {
    auto block = blocks.begin();
    for (int i = 0; i < size; arrays.end_row(), ++i) {
      const bool on_wall = block != blocks.end() && block->row == i;
      for (int b = 0; b < dimension_; ++b) {
        const double entry = on_wall ? block->projection.columns[a][b] : a == b ? elsewhere : 0;
        if (entry != 0) arrays.add(rows.first() + b * size + i, entry);
      }
      if (on_wall) ++block;
    }
  }
  return sparse_rows(comm_, std::move(rows), std::move(arrays));
}

SparseRows SlipWalls::matrix() const { return block_diagonal(nodes_, 1); }

SparseRows SlipWalls::projected(const SparseRows& a) const {
  const SparseRows p = matrix();
  return product(p, product(a, p));
}

SparseRows SlipWalls::constrained(const SparseRows& a) const {
  std::vector<Node> normal_parts = nodes_;
  for (auto& [row, block] : normal_parts) {
    double diagonal = 0;
    for (PetscInt k = a.start[row]; k < a.start[row + 1]; ++k)
      diagonal += a.column[k] == row ? std::abs(a.value[k]) : 0;
    for (int c = 0; c < 3; ++c)
      block.columns[c] = diagonal * (Jacobian().columns[c] - block.columns[c]);
  }
  return sum(projected(a), 1, block_diagonal(normal_parts, 0));
}

SparseRows wall_gradient(const WallFacets& facets) {
  RowArrays arrays;
  for (MatrixBuilder& builder : wall_integrals(facets)) {
    for (const MatrixBuilder::Row& row : builder.gather_rows()) {
      for (const auto [column, value] : row) arrays.add(column, value);
      arrays.end_row();
    }
  }
  return sparse_rows(facets.comm, facets.pressure_rows, std::move(arrays));
}

void subtract_rim_product(const WallFacets& facets, const Pieces& x, const Pieces& y) {
  for (int c = 0; MatrixBuilder & builder : wall_integrals(facets)) {
    const Handle<Mat> block = builder.finish();
    check(MatScale(block, -1));
    for (const Piece& to : y) {
      for (const Piece& from : x) {
        if (to.rows == Rows::held && to.block == c && from.rows == Rows::pressure)
          check(MatMultAdd(block, from.values, to.values, to.values));
        if (from.rows == Rows::held && from.block == c && to.rows == Rows::pressure)
          check(MatMultTransposeAdd(block, from.values, to.values, to.values));
      }
    }
    ++c;
  }
}

}  // namespace terrace
