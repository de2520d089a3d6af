#include "forms/interior_penalty.hpp"

#include "core/error.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "forms/coefficients.hpp"
#include "mesh/entities.hpp"

namespace terrace {
namespace {

/// A facet as one of its cells sees it.
struct Side {
  CellGeometry cell;
  int facet;
  PetscInt first_unknown;  // a discontinuous cell's unknowns are consecutive
};

Side side_of(const Space& space, CellFacet facet) {
  return {space.mesh().data().geometry(facet.cell), facet.facet,
          space.cell_unknowns(facet.cell)[0]};
}

/// A facet rule whose points come in the same order from either side: it starts at the vertex of
/// lowest global number, and turns towards the lower of that vertex's neighbours.
Quadrature shared_facet_rule(const Side& side, int degree) {
  const ReferenceCell& cell = side.cell.reference();
  const SubEntity& facet = cell.facets()[side.facet];
  std::vector<int> order = facet.vertices;
  const auto number = [&](int vertex) { return side.cell.vertex_number(vertex); };
  std::rotate(order.begin(), std::ranges::min_element(order, {}, number), order.end());
  if (order.size() > 2 && number(order.back()) < number(order[1])) {
    std::reverse(order.begin() + 1, order.end());
  }
  std::vector<Point> corners;
  corners.reserve(order.size());
  for (const int vertex : order) corners.push_back(cell.vertices[vertex]);
  Quadrature rule = facet_quadrature(cell.type, side.facet, degree);
  std::ranges::transform(quadrature(facet.type, degree).points, rule.points.begin(),
                         corner_map(facet.type, corners));
  return rule;
}

/// The jumps and the mean fluxes, on one facet, of the basis functions of its one or two cells.
class FacetTerms {
 public:
  FacetTerms(const Space& space, const Term& diffusion)
      : element_(space.element()),
        coefficient_(space.mesh(), diffusion),
        basis_(element_, CellBasis::with_gradients) {
    for (const CellType type : space.mesh().data().types)
      degree_ = std::max(degree_, 2 * element_.family().on(type).degree + 2);
  }

  /// K n at the points of a side on this rank, with its outward normal n.
  [[nodiscard]] std::vector<Point> conormals(const Side& side) {
    rule_.map_facet(side.cell, side.facet, shared_facet_rule(side, degree_));
    // A formula may jump at the facet, so each side takes its value from just inside.
    std::vector<Point> points = rule_.points;
    for (Point& point : points) point += 1e-9 * (side.cell.centre() - point);
    coefficient_.evaluate(coefficient_.choice(side.cell.index()), points, data_);
    for (int q = 0; q < rule_.size(); ++q)
      points[q] = coefficient_.tensor(data_, q) * rule_.normals[q];
    return points;
  }

  /// If the second side is on another rank, `remote` begins with its conormals.
  void evaluate(std::span<const Side> sides, std::span<const Point> remote = {}) {
    int size = 0;
    for (const Side& side : sides) size += element_.family().on(side.cell.type()).size();
    penalty_ = 0;
    for (int s = 0, first = 0; s < sides.size(); ++s, first += basis_.size()) {
      const Quadrature rule = shared_facet_rule(sides[s], degree_);
      if (s == 0) {
        jumps_.reset(rule.size(), size);
        fluxes_.reset(rule.size(), size);
      }
      const bool own = s == 0 || remote.empty();
      const std::vector<Point> local = own ? conormals(sides[s]) : std::vector<Point>();
      if (!own) rule_.map_facet(sides[s].cell, sides[s].facet, rule);
      add_side(sides[s], rule, own ? local : remote, first, s == 0 ? 1 : -1,
               1.0 / static_cast<double>(sides.size()));
    }
  }

  [[nodiscard]] int point_count() const { return rule_.size(); }

  /// The integrals of penalty [u][v] - {k du/dn}[v] - [u]{k dv/dn}.
  [[nodiscard]] DenseMatrix matrix() const {
    DenseMatrix block(jumps_.columns(), jumps_.columns());
    for (int q = 0; q < rule_.size(); ++q) {
      for (int i = 0; i < block.rows(); ++i) {
        for (int j = 0; j < block.rows(); ++j) {
          block(i, j) +=
              rule_.weights[q] * (test(q, i) * jumps_(q, j) - jumps_(q, i) * fluxes_(q, j));
        }
      }
    }
    return block;
  }

  [[nodiscard]] std::vector<double> load(const Function& data) {
    evaluate_data(data, 1, "Dirichlet value", rule_.points, data_);
    std::vector<double> result(jumps_.columns());
    for (int q = 0; q < rule_.size(); ++q) {
      for (int i = 0; i < result.size(); ++i) result[i] += rule_.weights[q] * test(q, i) * data_[q];
    }
    return result;
  }

  /// The integral of penalty (u - data) - k du/dn, for a function with these coefficients.
  [[nodiscard]] double outflow(const Function& data, std::span<const double> u) {
    evaluate_data(data, 1, "Dirichlet value", rule_.points, data_);
    double sum = 0;
    for (int q = 0; q < rule_.size(); ++q) {
      sum -= rule_.weights[q] * penalty_ * data_[q];
      for (int i = 0; i < u.size(); ++i) sum += rule_.weights[q] * test(q, i) * u[i];
    }
    return sum;
  }

 private:
  [[nodiscard]] double test(int q, int i) const { return penalty_ * jumps_(q, i) - fluxes_(q, i); }

  /// rule_ is `rule` on this side.
  void add_side(const Side& side, const Quadrature& rule, std::span<const Point> conormals,
                int first, double sign, double share) {
    basis_.evaluate(side.cell, rule.points);
    double conductivity = 0;
    for (int q = 0; q < rule.size(); ++q) {
      conductivity = std::max(conductivity, dot(conormals[q], rule_.normals[q]));
      for (int i = 0; i < basis_.size(); ++i) {
        jumps_(q, first + i) = sign * basis_.values(q)[i];
        fluxes_(q, first + i) = sign * share * dot(basis_.gradients(q)[i], conormals[q]);
      }
    }
    // Half as much again as the trace inequality for the gradients needs for coercivity.
    const ReferenceCell& cell = side.cell.reference();
    const double p = basis_.element().degree;
    const double trace = cell.is_simplex() ? p * (p + cell.dimension - 1) / cell.dimension : p * p;
    penalty_ += 1.5 * share * share * static_cast<double>(cell.facets().size()) * trace *
                conductivity * rule_.measure() / side.cell.measure();
  }

  Element element_;
  CellFunctions coefficient_;
  CellBasis basis_;
  int degree_ = 0;  // of the rule
  MappedRule rule_;
  std::vector<double> data_;
  DenseMatrix jumps_, fluxes_;  // by point and function
  double penalty_ = 0;
};

void add_interior_facets(const Space& space, FacetTerms& terms, MatrixBuilder& builder) {
  const MeshData& mesh = space.mesh().data();
  const auto add = [&](const std::array<Side, 2>& sides, std::span<const Point> remote = {}) {
    std::vector<PetscInt> rows;
    for (const Side& side : sides) {
      const int size = space.element().family().on(side.cell.type()).size();
      for (int i = 0; i < size; ++i) rows.push_back(side.first_unknown + i);
    }
    terms.evaluate(sides, remote);
    builder.add(rows, rows, terms.matrix().entries());
  };

  const Entities facets(mesh, mesh.dimension - 1);
  std::vector<CellFacet> first_sides(facets.size(), {-1, 0});
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      for (int local = 0; local < mesh.reference(cell).facets().size(); ++local) {
        const CellFacet other = std::exchange(first_sides[facets.of(cell, local)], {cell, local});
        if (other.cell < 0) continue;
        add({side_of(space, other), side_of(space, {cell, local})});
      }
    }
  });

  struct SharedFacet {
    int facet;
    Side side;
  };
  ByRank<SharedFacet> shared(rank_count(mesh.comm));
  ByRank<Point> conormals(shared.size());
  collectively(mesh.comm, [&] {
    for (const Entities::Link& link : facets.links()) {
      if (facets.owned(link.entity)) continue;
      const Side side = side_of(space, first_sides[link.entity]);
      shared[link.rank].push_back({link.remote_entity, side});
      std::ranges::copy(terms.conormals(side), std::back_inserter(conormals[link.rank]));
    }
  });
  const std::vector<SharedFacet> sides = joined(exchange(mesh.comm, std::move(shared)));
  const std::vector<Point> received = joined(exchange(mesh.comm, std::move(conormals)));
  collectively(mesh.comm, [&] {
    for (std::span remote(received); const auto& [facet, side] : sides) {
      add({side_of(space, first_sides[facet]), side}, remote);
      remote = remote.subspan(terms.point_count());
    }
  });
}

}  // namespace

bool needs_penalty_terms(const Element& element) {
  return element.family().continuity == Continuity::none || !element.family().partition_of_unity;
}

void add_penalty_terms(const Space& space, const Term& diffusion,
                       std::span<const FacetData> dirichlet, MatrixBuilder& builder) {
  FacetTerms terms(space, diffusion);
  collectively(space.mesh().comm(), [&] {
    for (const FacetData& condition : dirichlet) {
      for (const CellFacet facet : condition.facets) {
        terms.evaluate(std::array{side_of(space, facet)});
        builder.add(space.cell_unknowns(facet.cell), space.cell_unknowns(facet.cell),
                    terms.matrix().entries());
      }
    }
  });
  if (space.element().family().continuity == Continuity::none) {
    add_interior_facets(space, terms, builder);
  }
}

Handle<Vec> penalised_dirichlet_load(const Space& space, const Term& diffusion,
                                     std::span<const FacetData> dirichlet) {
  FacetTerms terms(space, diffusion);
  GhostedVector load(space);
  collectively(space.mesh().comm(), [&] {
    for (const FacetData& condition : dirichlet) {
      const CellFunction data(space.mesh(), condition.value);
      for (const CellFacet facet : condition.facets) {
        terms.evaluate(std::array{side_of(space, facet)});
        load.add(space.cell_unknowns(facet.cell), terms.load(data.on(facet.cell)));
      }
    }
  });
  return load.assemble();
}

std::vector<double> penalised_fluxes(const Space& space, const Term& diffusion,
                                     std::span<const FacetData> dirichlet, Vec solution) {
  FacetTerms terms(space, diffusion);
  const GhostedVector coefficients(space, solution);
  std::vector<double> fluxes;
  collectively(space.mesh().comm(), [&] {
    std::vector<double> u;
    for (const FacetData& condition : dirichlet) {
      const CellFunction data(space.mesh(), condition.value);
      for (const CellFacet facet : condition.facets) {
        u.clear();
        for (const PetscInt row : space.cell_unknowns(facet.cell))
          u.push_back(coefficients.value(row));
        terms.evaluate(std::array{side_of(space, facet)});
        fluxes.push_back(terms.outflow(data.on(facet.cell), u));
      }
    }
  });
  return fluxes;
}

}  // namespace terrace
