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
  int coefficient;
  PetscInt first_unknown;  // a discontinuous cell's unknowns are consecutive
};

Side side_of(const Space& space, const CellFunctions& coefficient, CellFacet facet) {
  return {space.mesh().data().geometry(facet.cell), facet.facet, coefficient.choice(facet.cell),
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
  FacetTerms(const Element& element, const CellFunctions& coefficient)
      : element_(element), coefficient_(coefficient), basis_(element, CellBasis::with_gradients) {}

  void evaluate(std::span<const Side> sides) {
    int degree = 0;
    int size = 0;
    for (const Side& side : sides) {
      degree = std::max(degree, element_.family().on(side.cell.type()).degree);
      size += element_.family().on(side.cell.type()).size();
    }
    penalty_ = 0;
    for (int s = 0, first = 0; s < sides.size(); ++s, first += basis_.size()) {
      const Quadrature rule = shared_facet_rule(sides[s], 2 * degree + 2);
      if (s == 0) {
        jumps_.reset(rule.size(), size);
        fluxes_.reset(rule.size(), size);
      }
      add_side(sides[s], rule, first, s == 0 ? 1 : -1, 1.0 / static_cast<double>(sides.size()));
    }
  }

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

 private:
  [[nodiscard]] double test(int q, int i) const { return penalty_ * jumps_(q, i) - fluxes_(q, i); }

  void add_side(const Side& side, const Quadrature& rule, int first, double sign, double share) {
    rule_.map_facet(side.cell, side.facet, rule);
    basis_.evaluate(side.cell, rule.points);
    // A formula may jump at the facet, so each side takes its value from just inside.
    std::vector<Point> inside = rule_.points;
    for (Point& point : inside) point += 1e-9 * (side.cell.centre() - point);
    coefficient_.evaluate(side.coefficient, inside, data_);
    for (int q = 0; q < rule.size(); ++q) {
      for (int i = 0; i < basis_.size(); ++i) {
        jumps_(q, first + i) = sign * basis_.values(q)[i];
        fluxes_(q, first + i) =
            sign * share * data_[q] * dot(basis_.gradients(q)[i], rule_.normals[q]);
      }
    }
    // Half as much again as the trace inequality for the gradients needs for coercivity.
    const ReferenceCell& cell = side.cell.reference();
    const double p = basis_.element().degree;
    const double trace = cell.is_simplex() ? p * (p + cell.dimension - 1) / cell.dimension : p * p;
    penalty_ += 1.5 * share * share * static_cast<double>(cell.facets().size()) * trace *
                std::ranges::max(data_) * rule_.measure() / side.cell.measure();
  }

  Element element_;
  const CellFunctions& coefficient_;
  CellBasis basis_;
  MappedRule rule_;
  std::vector<double> data_;
  DenseMatrix jumps_, fluxes_;  // by point and function
  double penalty_ = 0;
};

void add_interior_facets(const Space& space, const CellFunctions& coefficient,
                         MatrixBuilder& builder) {
  const MeshData& mesh = space.mesh().data();
  FacetTerms terms(space.element(), coefficient);
  const auto add = [&](const std::array<Side, 2>& sides) {
    std::vector<PetscInt> rows;
    for (const Side& side : sides) {
      const int size = space.element().family().on(side.cell.type()).size();
      for (int i = 0; i < size; ++i) rows.push_back(side.first_unknown + i);
    }
    terms.evaluate(sides);
    builder.add(rows, rows, terms.matrix().entries());
  };

  const Entities facets(mesh, mesh.dimension - 1);
  std::vector<CellFacet> first_sides(facets.size(), {-1, 0});
  collectively(mesh.comm, [&] {
    for (int cell = 0; cell < mesh.cell_count(); ++cell) {
      for (int local = 0; local < mesh.reference(cell).facets().size(); ++local) {
        const CellFacet other = std::exchange(first_sides[facets.of(cell, local)], {cell, local});
        if (other.cell < 0) continue;
        add({side_of(space, coefficient, other), side_of(space, coefficient, {cell, local})});
      }
    }
  });

  struct SharedFacet {
    int facet;
    Side side;
  };
  ByRank<SharedFacet> shared(rank_count(mesh.comm));
  for (const Entities::Link& link : facets.links()) {
    if (facets.owned(link.entity)) continue;
    shared[link.rank].push_back(
        {link.remote_entity, side_of(space, coefficient, first_sides[link.entity])});
  }
  shared = exchange(mesh.comm, std::move(shared));
  collectively(mesh.comm, [&] {
    for (const auto& from_one_rank : shared) {
      for (const auto& [facet, side] : from_one_rank) {
        add({side_of(space, coefficient, first_sides[facet]), side});
      }
    }
  });
}

}  // namespace

bool needs_penalty_terms(const Element& element) {
  return element.family().continuity == Continuity::none || !element.family().partition_of_unity;
}

void add_penalty_terms(const Space& space, const Term& diffusion,
                       std::span<const FacetData> dirichlet, MatrixBuilder& builder) {
  const CellFunctions coefficient(space.mesh(), diffusion);
  collectively(space.mesh().comm(), [&] {
    FacetTerms terms(space.element(), coefficient);
    for (const FacetData& condition : dirichlet) {
      for (const CellFacet facet : condition.facets) {
        terms.evaluate(std::array{side_of(space, coefficient, facet)});
        builder.add(space.cell_unknowns(facet.cell), space.cell_unknowns(facet.cell),
                    terms.matrix().entries());
      }
    }
  });
  if (space.element().family().continuity == Continuity::none) {
    add_interior_facets(space, coefficient, builder);
  }
}

Handle<Vec> penalised_dirichlet_load(const Space& space, const Term& diffusion,
                                     std::span<const FacetData> dirichlet) {
  const CellFunctions coefficient(space.mesh(), diffusion);
  GhostedVector load(space);
  collectively(space.mesh().comm(), [&] {
    FacetTerms terms(space.element(), coefficient);
    for (const FacetData& condition : dirichlet) {
      for (const CellFacet facet : condition.facets) {
        terms.evaluate(std::array{side_of(space, coefficient, facet)});
        load.add(space.cell_unknowns(facet.cell), terms.load(condition.value));
      }
    }
  });
  return load.assemble();
}

}  // namespace terrace
