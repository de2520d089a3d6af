// The residual estimate of the error of Poisson's equation, cell by cell.
#include <algorithm>
#include <map>

#include "core/error.hpp"
#include "core/log.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/families.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"
#include "forms/coefficients.hpp"
#include "forms/conditions.hpp"
#include "mesh/entities.hpp"
#include "mesh/lagrange_basis.hpp"
#include "mesh/simplex.hpp"
#include "problems/adaptivity.hpp"
#include "problems/poisson_equation.hpp"
#include "terrace/adapt.hpp"

namespace terrace {
namespace {

/// The flux k grad u on one cell after another, as the polynomial that interpolates it. The nodes
/// lie inside the cell, since the coefficient may jump on its boundary.
class CellFlux {
 public:
  /// A rule on a facet, and the interpolation to its points.
  struct Trace {
    Quadrature rule;
    DenseMatrix values;
  };

  CellFlux(const Element& element, CellType type, int degree, const Quadrature& rule)
      : reference_(reference_cell(type)),
        degree_(degree),
        nodes_(lagrange_points(type, degree)),
        interpolant_(type, degree, nodes_),
        basis_(element, CellBasis::with_gradients),
        gradients_(rule.size() * nodes_.size()) {
    for (Point& node : nodes_) node = dilated(node, shrink);
    std::vector<double> values(nodes_.size());
    for (int q = 0; q < rule.size(); ++q) {
      interpolant_.evaluate(dilated(rule.points[q], 1 / shrink), values,
                            std::span(gradients_).subspan(q * nodes_.size(), nodes_.size()));
    }
  }

  /// Moves to a cell, where the solution has the coefficients u. Returns the mean of k there. For a
  /// tensor that is the harmonic mean of its eigenvalues, which is close to the least.
  double interpolate(const CellGeometry& cell, const CellFunctions& k, std::span<const double> u) {
    flux_.clear();
    for (const Point& node : nodes_) flux_.push_back(cell.map(node));
    k.evaluate(k.choice(cell.index()), flux_, coefficient_);
    basis_.evaluate(cell, nodes_);
    double sum = 0;
    for (int a = 0; a < nodes_.size(); ++a) {
      Point gradient{};
      for (int i = 0; i < u.size(); ++i) gradient += u[i] * basis_.gradients(a)[i];
      const Tensor tensor = k.tensor(coefficient_, a);
      flux_[a] = tensor * gradient;
      sum += k.width() == 1 ? coefficient_[a] : harmonic_mean(tensor);
    }
    return sum / static_cast<double>(nodes_.size());
  }

  /// The flux's divergence at point q of the cell's rule, given J^-T of the cell's map there.
  [[nodiscard]] double divergence(int q, const Jacobian& inverse_transpose) const {
    double sum = 0;
    for (std::size_t a = 0; a < nodes_.size(); ++a) {
      sum += dot(flux_[a], inverse_transpose * gradients_[q * nodes_.size() + a]);
    }
    return sum / shrink;
  }

  [[nodiscard]] Point value(const Trace& trace, int q) const {
    Point sum{};
    for (int a = 0; a < nodes_.size(); ++a) sum += trace.values(q, a) * flux_[a];
    return sum;
  }

  [[nodiscard]] const Quadrature& facet_rule() const {
    return quadrature(reference_.facets().front().type, 2 * degree_);
  }

  /// The trace on a facet. Its points come in the same order for both cells beside a facet.
  const Trace& trace(int facet, const VertexOrder& order) {
    Trace& trace = traces_[{facet, order}];
    if (trace.rule.size() > 0) return trace;
    const AffineMap map = entity_map(reference_, reference_.facets()[facet], order);
    trace.rule = {{}, facet_quadrature(reference_.type, facet, 2 * degree_).weights};
    trace.values.reset(facet_rule().size(), interpolant_.size());
    for (int q = 0; q < facet_rule().size(); ++q) {
      trace.rule.points.push_back(map(facet_rule().points[q]));
      interpolant_.evaluate(dilated(trace.rule.points[q], 1 / shrink), trace.values.row(q), {});
    }
    return trace;
  }

 private:
  static constexpr double shrink = 0.9;

  [[nodiscard]] double harmonic_mean(const Tensor& tensor) const {
    const Jacobian map = tensor.isotropic_map();
    double inverse_trace = 0;
    for (int d = 0; d < reference_.dimension; ++d)
      inverse_trace += dot(map.columns[d], map.columns[d]);
    return reference_.dimension / inverse_trace;
  }

  [[nodiscard]] Point dilated(const Point& point, double factor) const {
    return factor * point + (1 - factor) * reference_.centre();
  }

  const ReferenceCell& reference_;
  int degree_;
  std::vector<Point> nodes_;
  LagrangeBasis interpolant_;
  CellBasis basis_;
  std::vector<Point> gradients_;
  std::map<std::pair<int, VertexOrder>, Trace> traces_;
  std::vector<Point> flux_;
  std::vector<double> coefficient_;
};

/// With h the diameter over the degree, a cell has h^2 / k |f + div(k grad u) - c u|^2, and a facet
/// h / (k_1 + k_2) |jump of the normal flux|^2, which stays sharp where k jumps. To stay so for a
/// large c, h is at most sqrt(k / c): see Verfuerth, "Robust a posteriori error estimators for a
/// singularly perturbed reaction-diffusion equation". Neumann and Robin data count towards the
/// jump.
class ResidualEstimator {
 public:
  ResidualEstimator(const Space& space, const Equation& equation)
      : space_(space),
        mesh_(space.mesh().data()),
        source_(space.mesh(), source_term(equation.source)),
        coefficient_(space.mesh(), equation.form[0]),
        reaction_(space.mesh(), equation.form[1]),
        transfer_(space.mesh(), equation.form[2]),
        reacts_(!vanishes(equation.form[1])),
        conditions_(facet_conditions(space.mesh(), equation.boundary)),
        degree_(space.element().family().degree),
        rule_(quadrature(mesh_.types.front(),
                         2 * degree_ - (source_.piecewise_constant() && !reacts_ ? 2 : 0))),
        flux_(space.element(), mesh_.types.front(), flux_degree(), rule_),
        facets_(mesh_, mesh_.dimension - 1),
        jumps_(flux_.facet_rule().size(), std::vector<double>(facets_.size())),
        conductivities_(facets_.size()),
        indicators_(mesh_.cell_count()),
        lengths_(mesh_.cell_count()),
        basis_(space.element()) {}

  std::vector<double> run(Vec solution) && {
    const GhostedVector u(space_, solution);
    collectively(mesh_.comm, [&] {
      for (int cell = 0; cell < mesh_.cell_count(); ++cell) add_cell(cell, u);
      for (const FacetData& condition : conditions_.neumann) subtract(condition);
      for (const CellFacet facet : transfer_.facets()) add_robin_term(facet, u);
    });
    facets_.combine(conductivities_, std::plus<>());
    std::vector<double> squares(facets_.size());
    for (std::vector<double>& jumps : jumps_) {
      facets_.combine(jumps, std::plus<>());
      for (int f = 0; f < facets_.size(); ++f) squares[f] += jumps[f] * jumps[f];
    }
    for (const CellFacet facet : conditions_.dirichlet_facets()) squares[facets_.of(facet)] = 0;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      const double h = lengths_[cell];
      indicators_[cell] *= h * h;
      for (int i = 0; i <= mesh_.dimension; ++i) {
        const int f = facets_.of(cell, i);
        indicators_[cell] += h * squares[f] / conductivities_[f];
      }
    }
    return std::move(indicators_);
  }

 private:
  [[nodiscard]] int flux_degree() const {
    return coefficient_.piecewise_constant() && !mesh_.curved ? degree_ - 1 : degree_;
  }

  void add_cell(int cell, const GhostedVector& u) {
    const CellGeometry geometry = mesh_.geometry(cell);
    unknowns_.clear();
    for (const PetscInt row : space_.cell_unknowns(cell)) unknowns_.push_back(u.value(row));
    const double k = flux_.interpolate(geometry, coefficient_, unknowns_);
    mapped_.map(geometry, rule_);
    source_.evaluate(source_.choice(cell), mapped_.points, values_);
    lengths_[cell] = geometry.diameter() / degree_;
    if (reacts_)
      lengths_[cell] = std::min(lengths_[cell], std::sqrt(k / subtract_reaction(cell, geometry)));
    for (int q = 0; q < rule_.size(); ++q) {
      const double residual =
          values_[q] + flux_.divergence(q, geometry.jacobian(rule_.points[q]).inverse_transpose());
      indicators_[cell] += mapped_.weights[q] * residual * residual / k;
    }
    const VertexOrder order = ascending_order(geometry);
    for (int i = 0; i <= mesh_.dimension; ++i) {
      const CellFlux::Trace& trace = flux_.trace(i, order);
      mapped_.map_facet(geometry, i, trace.rule);
      const int facet = facets_.of(cell, i);
      conductivities_[facet] += k;
      for (int q = 0; q < mapped_.size(); ++q) {
        jumps_[q][facet] +=
            std::sqrt(mapped_.weights[q]) * dot(flux_.value(trace, q), mapped_.normals[q]);
      }
    }
  }

  /// Takes c u from the source's values, and returns the least c.
  double subtract_reaction(int cell, const CellGeometry& geometry) {
    reaction_.evaluate(reaction_.choice(cell), mapped_.points, rates_);
    basis_.evaluate(geometry, rule_.points);
    for (int q = 0; q < rule_.size(); ++q) {
      values_[q] -= rates_[q] * std::inner_product(unknowns_.begin(), unknowns_.end(),
                                                   basis_.values(q).begin(), 0.0);
    }
    return std::abs(std::ranges::min(rates_));
  }

  void add_robin_term(CellFacet facet, const GhostedVector& u) {
    const CellGeometry geometry = mesh_.geometry(facet.cell);
    const Quadrature& rule = flux_.trace(facet.facet, ascending_order(geometry)).rule;
    mapped_.map_facet(geometry, facet.facet, rule);
    transfer_.evaluate(transfer_.choice(facet), mapped_.points, rates_);
    basis_.evaluate(geometry, rule.points);
    const std::span<const PetscInt> rows = space_.cell_unknowns(facet.cell);
    for (int q = 0; q < rule.size(); ++q) {
      double value = 0;
      for (int i = 0; i < rows.size(); ++i) value += u.value(rows[i]) * basis_.values(q)[i];
      jumps_[q][facets_.of(facet)] += std::sqrt(mapped_.weights[q]) * rates_[q] * value;
    }
  }

  void subtract(const FacetData& neumann) {
    const CellFunction flux(space_.mesh(), neumann.value);
    for (const CellFacet facet : neumann.facets) {
      const CellGeometry geometry = mesh_.geometry(facet.cell);
      mapped_.map_facet(geometry, facet.facet,
                        flux_.trace(facet.facet, ascending_order(geometry)).rule);
      evaluate_data(flux.on(facet.cell), 1, "Neumann value", mapped_.points, values_);
      for (int q = 0; q < mapped_.size(); ++q) {
        jumps_[q][facets_.of(facet)] -= neumann.share * std::sqrt(mapped_.weights[q]) * values_[q];
      }
    }
  }

  const Space& space_;
  const MeshData& mesh_;
  CellFunctions source_;
  CellFunctions coefficient_;
  CellFunctions reaction_;
  CellFunctions transfer_;  // of the Robin conditions
  bool reacts_;
  FacetConditions conditions_;
  int degree_;
  const Quadrature& rule_;
  CellFlux flux_;
  Entities facets_;
  std::vector<std::vector<double>> jumps_;  // at each point of each facet, times root of its weight
  std::vector<double> conductivities_;      // of each facet's cells together
  std::vector<double> indicators_;
  std::vector<double> lengths_;  // h
  CellBasis basis_;
  MappedRule mapped_;
  std::vector<double> unknowns_, values_, rates_;
};

}  // namespace

void require_estimator(const Mesh& mesh, const Element& element) {
  require_simplices(mesh.data(), "adaptive refinement", Sides::any);
  if (!element.family().is_lagrange()) {
    throw InputError(text("the error estimator needs a Lagrange element such as p1 or p2, not ",
                          element.name()));
  }
}

std::vector<double> error_indicators(const Field& solution, const PoissonProblem& problem) {
  const LogEvent event("TerraceEstimate");
  require_estimator(solution.space.mesh(), solution.space.element());
  if (solution.components.size() != 1) throw InputError("the error estimator needs a scalar field");
  const Mesh& mesh = solution.space.mesh();
  return ResidualEstimator(solution.space, on_mesh(poisson_equation(problem, mesh), mesh))
      .run(solution.components[0]);
}

}  // namespace terrace
