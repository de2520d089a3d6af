// What crosses the boundary of a flow and what acts on it: the balance of fluxes, and forces.
#include <cfloat>
#include <map>

#include <algorithm>

#include "core/algorithms.hpp"
#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "fem/cell_integrals.hpp"
#include "fem/components.hpp"
#include "forms/coefficients.hpp"
#include "forms/slip_walls.hpp"
#include "mesh/periodic.hpp"
#include "problems/flow.hpp"

namespace terrace {
namespace {

/// A net flux beyond this share of all that enters and leaves is no discretisation error.
constexpr double largest_flux_imbalance = 0.02;

struct Fluxes {
  double net = 0;
  double gross = 0;
  /// What would cross the boundary if the velocity were normal to it.
  double possible = 0;

  void add(const Point& velocity, const Point& area) {
    net += dot(velocity, area);
    gross += std::abs(dot(velocity, area));
    possible += norm(velocity) * norm(area);
  }
  [[nodiscard]] bool within(double share) const {
    return std::abs(net) <= share * (gross + 1e-3 * possible);
  }
};

std::vector<Fluxes> summed(MPI_Comm comm, std::vector<Fluxes> by_part) {
  MPI_Allreduce(MPI_IN_PLACE, by_part.data(), 3 * static_cast<int>(by_part.size()), MPI_DOUBLE,
                MPI_SUM, comm);
  return by_part;
}

/// The fluxes of the data itself out of each part. Its interpolant also leaks where conditions
/// meet, as at the corners of a lid.
std::vector<Fluxes> data_fluxes(const MeshParts& parts, std::span<const FacetData> dirichlet) {
  const MeshData& mesh = parts.mesh.data();
  std::vector<Fluxes> fluxes(parts.count);
  collectively(mesh.comm, [&] {
    MappedRule rule;
    std::vector<double> values;
    for (const FacetData& data : dirichlet) {
      if (data.value.constant() == 0.0) continue;
      const CellFunction given(parts.mesh, data.value);
      for (const auto [cell, facet] : data.facets) {
        rule.map_facet(mesh.geometry(cell), facet,
                       facet_quadrature(mesh.cell_types[cell], facet, 15));
        evaluate_data(given.on(cell), mesh.dimension, "Dirichlet value", rule.points, values);
        for (int q = 0; q < rule.size(); ++q) {
          Point velocity{};
          std::copy_n(values.begin() + q * std::ptrdiff_t{mesh.dimension}, mesh.dimension,
                      velocity.begin());
          fluxes[parts.of_cell[cell]].add(velocity, rule.weights[q] * rule.normals[q]);
        }
      }
    }
  });
  return summed(mesh.comm, fluxes);
}

/// For each part, the share by which its inflow must grow and its outflow shrink.
std::vector<double> balancing_shares(const DiscreteSystem& system, std::span<const Fluxes> fluxes) {
  const MeshParts& parts = system.constants.parts;
  std::vector<double> shares(fluxes.size());
  std::vector<Fluxes> data;
  for (int k = 0; k < fluxes.size(); ++k) {
    if (system.constants.floating[k] == 0 || fluxes[k].within(1e-13)) continue;
    if (fluxes[k].gross > 0) shares[k] = fluxes[k].net / fluxes[k].gross;
    if (fluxes[k].within(1e-3)) continue;
    if (data.empty()) data = data_fluxes(parts, system.backend->conditions.dirichlet);
    if (data[k].within(1e-3)) continue;
    const std::string subject =
        text("the boundary velocity", parts.place(k), " has a net outward flux of ");
    if (!fluxes[k].within(largest_flux_imbalance) && !data[k].within(largest_flux_imbalance)) {
      throw InputError(text(subject, data[k].net,
                            ", but the fluid is incompressible and has no outlet; balance the "
                            "Dirichlet data, or give Neumann data where the fluid may leave"));
    }
    notice(parts.mesh.comm(),
           text(subject, fluxes[k].net, "; inflow and outflow were scaled to balance"));
  }
  return shares;
}

/// The discrete fluxes out of a part add up to zero exactly, so what is left is the solver's error.
/// `possible` holds the flux that rounding could explain.
void check_conservation(const MeshParts& parts, std::span<const Fluxes> fluxes) {
  for (int k = 0; k < parts.count; ++k) {
    if (std::abs(fluxes[k].net) <= 1e-4 * fluxes[k].gross + fluxes[k].possible) continue;
    notice(parts.mesh.comm(),
           text("the fluxes", parts.place(k), " do not add up: of ", fluxes[k].gross,
                " in and out, ", fluxes[k].net,
                " is left over; the velocity is no more accurate than that, so ask for a smaller "
                "-ksp_rtol"));
    return;
  }
}

std::vector<Point> as_points(const Pieces& components) {
  std::vector<Point> points(ReadEntries(components[0].values).size());
  for (std::size_t c = 0; c < components.size(); ++c) {
    const ReadEntries entries(components[c].values);
    for (std::size_t i = 0; i < points.size(); ++i) points[i][c] = entries[i];
  }
  return points;
}

/// The flux through a facet, and the force of the fluid on it: the integral of (p - 2 nu eps(u)) n.
class FacetLoads {
 public:
  explicit FacetLoads(const StokesSystem::Implementation& system)
      : element_(system.backend->equation.element),
        viscosity_(system.backend->mesh, system.backend->equation.form.front()),
        slope_(system.balanced.plus_slope(0.0)),
        velocity_(element_, CellBasis::with_gradients),
        pressure_(system.backend->element(Rows::pressure)) {}

  /// With a `weight` in the velocity's space, the integrands are multiplied by it, and the pressure
  /// is the one that was solved for, without the slope.
  BoundaryLoad on(const FineCell& cell, std::span<const double> weight = {}) {
    const int dimension = cell.geometry.reference().dimension;
    const int degree = element_.family().on(cell.geometry.type()).degree;
    const Quadrature& rule =
        facet_quadrature(cell.geometry.type(), cell.facet, degree + geometry_degree(cell.geometry));
    rule_.map_facet(cell.geometry, cell.facet, rule);
    velocity_.evaluate(cell.geometry, rule.points);
    pressure_.evaluate(cell.geometry, rule.points);
    // The viscosity need not be positive on the boundary itself.
    evaluate_data(viscosity_.on(cell.origin.cell), 1, "viscosity", rule_.points, nu_);
    evaluate_data(weight.empty() ? slope_ : 0.0, 1, "pressure", rule_.points, p_);
    BoundaryLoad load;
    for (int q = 0; q < rule.size(); ++q) {
      const double share = std::inner_product(
          weight.begin(), weight.end(), velocity_.values(q).begin(), weight.empty() ? 1.0 : 0.0);
      const Point area = share * rule_.weights[q] * rule_.normals[q];
      const std::vector<double>& pressure = cell.coefficients[dimension];
      load.force +=
          std::inner_product(pressure.begin(), pressure.end(), pressure_.values(q).begin(), p_[q]) *
          area;
      for (int c = 0; c < dimension; ++c) {
        for (int i = 0; i < velocity_.size(); ++i) {
          load.flux += cell.coefficients[c][i] * trace(cell, q, i) * area[c];
          const Point stress = nu_[q] * cell.coefficients[c][i] * velocity_.gradients(q)[i];
          load.force[c] -= dot(stress, area);
          load.force += -area[c] * stress;
        }
      }
    }
    return load;
  }

  /// The flux that a force of this size could drive through a facet of the cell.
  double driven_flux(const FineCell& cell, double force) {
    evaluate_data(viscosity_.on(cell.origin.cell), 1, "viscosity",
                  std::vector<Point>{cell.geometry.centre()}, nu_);
    return force * cell.geometry.diameter() / nu_[0];
  }

 private:
  /// A basis function on the facet. A nonconforming one counts by its mean, as in the matrix.
  [[nodiscard]] double trace(const FineCell& cell, int q, int i) const {
    if (!cell.geometry.reference().on_facet(velocity_.element().sites[i], cell.facet)) return 0;
    return element_.family().is_lagrange() ? velocity_.values(q)[i] : 1;
  }

  Element element_;
  CellFunctions viscosity_;
  Function slope_;
  CellBasis velocity_, pressure_;
  MappedRule rule_;
  std::vector<double> nu_, p_;
};

/// What the rounding of a velocity along a facet could seem to carry through it.
double rounded_flux(const FineCell& cell) {
  const int dimension = cell.geometry.reference().dimension;
  double speed = 0;
  for (int c = 0; c < dimension; ++c) speed += max_norm(cell.coefficients[c]);
  return 100 * DBL_EPSILON * speed * std::pow(cell.geometry.diameter(), dimension - 1);
}

/// A continuous pressure cannot jump across an inner wall, so the integral over the wall's two
/// sides misses its share of the force. The residual of the momentum equation has it, when tested
/// with a function that is one on the wall. This returns that residual less the same function's
/// integrals over the `facets`, which are all that bound the fluid.
Point hidden_force(const StokesSystem::Implementation& system, Pieces flow, std::size_t wall,
                   std::span<const CellFacet> facets) {
  const Backend& backend = *system.backend;
  const int dimension = backend.equation.components;
  Pieces residuals;
  for (int c = 0; c < dimension; ++c) {
    const Term source = source_term(backend.equation, c);
    residuals.push_back({c, Rows::held, backend.load(Rows::held, source)});
  }
  backend.subtract_product(flow, residuals);
  std::vector<FacetData> indicator = backend.conditions.dirichlet;
  for (std::size_t k = 0; k < indicator.size(); ++k) indicator[k].value = k == wall ? 1.0 : 0.0;
  flow.push_back({dimension + 1, Rows::held, backend.interpolate(indicator)});
  FacetLoads integrals(system);
  Point seen{};
  backend.visit(flow, facets, [&](const FineCell& cell) {
    seen += integrals.on(cell, cell.coefficients.back()).force;
  });
  Point force{};
  for (int c = 0; c < dimension; ++c) {
    check(VecDot(residuals[c].values, flow.back().values, &force[c]));
    force[c] -= global_sum(backend.mesh.comm(), seen[c]);
  }
  return force;
}

/// The Dirichlet condition that a group with inner facets carries, if any.
std::optional<std::size_t> inner_wall(const Backend& backend, const Group& group) {
  const MeshData& mesh = backend.mesh.data();
  const std::vector<GroupData>& named = backend.equation.boundary.dirichlet;
  for (std::size_t i = named.size(); i-- > 0;) {
    if (&mesh.group(mesh.dimension - 1, named[i].group) != &group) continue;
    if (!has_inner_facets(mesh, group)) break;
    return backend.conditions.dirichlet.size() - named.size() + i;
  }
  return std::nullopt;
}

/// Those of the groups on the joined sides of a periodic mesh. Each lists its own side alone.
std::vector<CellFacet> joined_facets(const MeshData& mesh) {
  std::vector<CellFacet> facets;
  for (const Group& group : mesh.groups) {
    if (is_joined(mesh, group))
      facets.insert(facets.end(), group.facets.begin(), group.facets.end());
  }
  sort_unique(facets);
  return facets;
}

}  // namespace

// The flux through each unknown of a part changes by the same share, so walls stay tight.
void balance_flux(DiscreteSystem& system) {
  const Backend& backend = *system.backend;
  MPI_Comm comm = backend.mesh.comm();
  // The flux out of the domain for a unit value of each unknown is minus the gradient of p = 1.
  Pieces changes = system.held;
  for (Piece& piece : changes) piece.values = backend.load(Rows::held, source_term(0.0));
  Piece one = system.loads.back();
  one.values = backend.load(Rows::pressure, source_term(0.0));
  check(VecSet(one.values, 1));
  backend.subtract_product({one}, changes);
  const std::vector<Point> areas = as_points(changes);
  const std::vector<Point> velocities = as_points(system.held);
  const RowParts rows = backend.parts_of(Rows::held, system.constants.parts);
  std::vector<Fluxes> fluxes(rows.count);
  for (std::size_t i = 0; i < areas.size(); ++i) fluxes[rows[i]].add(velocities[i], areas[i]);
  fluxes = summed(comm, fluxes);
  // The continuity equations also know what crosses an inner wall between two parts.
  const std::vector<double> nets = system.constants.rows.sums(system.loads.back().values);
  for (int k = 0; k < rows.count; ++k) fluxes[k].net = nets[k];
  const std::vector<double> shares = balancing_shares(system, fluxes);
  if (std::ranges::count(shares, 0.0) == rows.count) return;
  // Some basis functions, such as the quadratic ones at a triangle's corners, carry no flux at all.
  double largest = 0;
  for (const Point& area : areas) largest = std::max(largest, norm(area));
  const double round_off = 1e-12 * global_max(comm, largest);
  for (std::size_t c = 0; c < changes.size(); ++c) {
    const WriteEntries values(system.held[c].values);
    const WriteEntries change(changes[c].values);
    for (std::size_t i = 0; i < areas.size(); ++i) {
      const double excess = shares[rows[i]] * std::abs(dot(velocities[i], areas[i]));
      change[i] = norm(areas[i]) > round_off ? -excess * areas[i][c] / dot(areas[i], areas[i]) : 0;
      values[i] += change[i];
    }
  }
  backend.subtract_product(changes, system.loads);
}

std::vector<BoundaryLoad> boundary_loads(const StokesSystem::Implementation& system,
                                         const Pieces& flow) {
  const Backend& backend = *system.backend;
  const MeshData& mesh = backend.mesh.data();
  const MeshParts& parts = system.constants.parts;
  std::vector<CellFacet> facets = backend.conditions.dirichlet_facets();
  for (const FacetData& data : backend.conditions.neumann) {
    facets.insert(facets.end(), data.facets.begin(), data.facets.end());
  }
  FacetLoads integrals(system);
  std::map<CellFacet, BoundaryLoad> by_facet;
  std::vector<Fluxes> by_part(parts.count);
  const auto add = [&](const FineCell& cell, const BoundaryLoad& load) {
    by_facet[cell.origin].flux += load.flux;
    by_facet[cell.origin].force += load.force;
    Fluxes& total = by_part[parts.of_cell[cell.origin.cell]];
    total.net += load.flux;
    total.gross += std::abs(load.flux);
    total.possible +=
        integrals.driven_flux(cell, DBL_EPSILON * norm(load.force)) + rounded_flux(cell);
  };
  backend.visit(flow, facets, [&](const FineCell& cell) { add(cell, integrals.on(cell)); });
  // On a curved wall the continuity equation takes the flux as zero; see wall_gradient().
  backend.visit(flow, backend.conditions.slip, [&](const FineCell& cell) {
    const BoundaryLoad load = integrals.on(cell);
    add(cell, {.flux = backend.walls->curved() ? 0 : load.flux, .force = load.force});
  });
  facets.insert(facets.end(), backend.conditions.slip.begin(), backend.conditions.slip.end());
  check_conservation(parts, summed(mesh.comm, by_part));
  // The flux through a periodic side is the flow rate.
  backend.visit(flow, joined_facets(mesh),
                [&](const FineCell& cell) { add(cell, integrals.on(cell)); });
  std::vector<BoundaryLoad> loads;
  for (const Group& group : mesh.groups) {
    BoundaryLoad total{group.label()};
    bool bounds_fluid = false;
    for (const CellFacet facet : group.facets) {
      const auto found = by_facet.find(facet);
      if (found == by_facet.end()) continue;
      bounds_fluid = true;
      total.flux += found->second.flux;
      total.force += found->second.force;
    }
    if (!global_any(mesh.comm, bounds_fluid)) continue;
    total.flux = global_sum(mesh.comm, total.flux);
    for (double& component : total.force) component = global_sum(mesh.comm, component);
    const std::optional<std::size_t> wall = inner_wall(backend, group);
    if (wall && backend.element(Rows::pressure).family().is_lagrange()) {
      total.force += hidden_force(system, flow, *wall, facets);
    }
    loads.push_back(total);
  }
  return loads;
}

}  // namespace terrace
