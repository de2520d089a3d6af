#include <cfloat>
#include <map>

#include <algorithm>

#include "core/error.hpp"
#include "core/log.hpp"
#include "core/vec.hpp"
#include "fem/stokes_integrals.hpp"
#include "problems/stokes_implementation.hpp"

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
std::vector<Fluxes> data_fluxes(const StokesSystem::Implementation& system) {
  const MeshData& mesh = system.mesh.data();
  std::vector<Fluxes> fluxes(system.parts.count);
  collectively(mesh.comm, [&] {
    MappedRule rule;
    std::vector<double> values;
    for (const FacetData& data : system.conditions.dirichlet) {
      if (data.value.constant() == 0.0) continue;
      for (const auto [cell, facet] : data.facets) {
        rule.map_facet(mesh.geometry(cell), facet,
                       facet_quadrature(mesh.cell_types[cell], facet, 15));
        evaluate_data(data.value, mesh.dimension, "Dirichlet value", rule.points, values);
        for (int q = 0; q < rule.size(); ++q) {
          Point velocity{};
          std::copy_n(values.begin() + q * std::ptrdiff_t{mesh.dimension}, mesh.dimension,
                      velocity.begin());
          fluxes[system.parts.of_cell[cell]].add(velocity, rule.weights[q] * rule.normals[q]);
        }
      }
    }
  });
  return summed(mesh.comm, fluxes);
}

/// For each part, the share by which its inflow must grow and its outflow shrink.
std::vector<double> balancing_shares(const StokesSystem::Implementation& system,
                                     std::span<const Fluxes> fluxes) {
  std::vector<double> shares(fluxes.size());
  std::vector<Fluxes> data;
  for (int k = 0; k < fluxes.size(); ++k) {
    if (system.enclosed[k] == 0 || fluxes[k].within(1e-13)) continue;
    if (fluxes[k].gross > 0) shares[k] = fluxes[k].net / fluxes[k].gross;
    if (fluxes[k].within(1e-3)) continue;
    if (data.empty()) data = data_fluxes(system);
    if (data[k].within(1e-3)) continue;
    const std::string subject =
        text("the boundary velocity", system.parts.place(k), " has a net outward flux of ");
    if (!fluxes[k].within(largest_flux_imbalance) && !data[k].within(largest_flux_imbalance)) {
      throw InputError(text(subject, data[k].net,
                            ", but the fluid is incompressible and has no outlet; balance the "
                            "Dirichlet data, or give Neumann data where the fluid may leave"));
    }
    notice(system.mesh.comm(),
           text(subject, fluxes[k].net, "; inflow and outflow were scaled to balance"));
  }
  return shares;
}

/// The discrete fluxes out of a part add up to zero exactly, so what is left is the solver's error.
/// `possible` holds the flux that the rounding of the pressure could drive.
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

std::vector<Point> as_points(const Components& components) {
  std::vector<Point> points(ReadEntries(components[0]).size());
  for (std::size_t c = 0; c < components.size(); ++c) {
    const ReadEntries entries(components[c]);
    for (std::size_t i = 0; i < points.size(); ++i) points[i][c] = entries[i];
  }
  return points;
}

}  // namespace

// The flux through each unknown of a part changes by the same share, so walls stay tight.
void balance_flux(StokesSystem::Implementation& system, const FlowVectors& load) {
  MPI_Comm comm = system.mesh.comm();
  const std::vector<Point> velocities = as_points(system.boundary);
  const Components changes = system.outflow();
  const std::vector<Point> areas = as_points(changes);
  const RowParts rows = system.boundary_parts();
  std::vector<Fluxes> fluxes(rows.count);
  for (std::size_t i = 0; i < areas.size(); ++i) fluxes[rows[i]].add(velocities[i], areas[i]);
  fluxes = summed(comm, fluxes);
  // The continuity equations also know what crosses an inner wall between two parts.
  const std::vector<double> nets = system.pressure_parts().sums(load.pressure);
  for (int k = 0; k < rows.count; ++k) fluxes[k].net = nets[k];
  const std::vector<double> shares = balancing_shares(system, fluxes);
  if (std::ranges::count(shares, 0.0) == rows.count) return;
  // Some basis functions, such as the quadratic ones at a triangle's corners, carry no flux at all.
  double largest = 0;
  for (const Point& area : areas) largest = std::max(largest, norm(area));
  const double round_off = 1e-12 * global_max(comm, largest);
  for (std::size_t c = 0; c < changes.size(); ++c) {
    const WriteEntries values(system.boundary[c]);
    const WriteEntries change(changes[c]);
    for (std::size_t i = 0; i < areas.size(); ++i) {
      const double excess = shares[rows[i]] * std::abs(dot(velocities[i], areas[i]));
      change[i] = norm(areas[i]) > round_off ? -excess * areas[i][c] / dot(areas[i], areas[i]) : 0;
      values[i] += change[i];
    }
  }
  system.lift(changes, load);
}

std::vector<BoundaryLoad> boundary_loads(const StokesSystem::Implementation& system,
                                         const FlowVectors& solution) {
  const MeshData& mesh = system.mesh.data();
  StokesIntegrals integrals(system.problem.velocity_element.value(),
                            system.problem.pressure_element.value());
  std::vector<CellFacet> facets = system.conditions.dirichlet_facets();
  for (const FacetData& data : system.conditions.neumann) {
    facets.insert(facets.end(), data.facets.begin(), data.facets.end());
  }
  const Function slope = system.balanced.plus_slope(0.0);
  std::map<CellFacet, BoundaryLoad> by_facet;
  std::vector<Fluxes> by_part(system.parts.count);
  std::vector<double> values;
  system.for_each_facet(solution, facets, [&](const FlowFacet& piece) {
    const Function& viscosity = system.viscosity.on(piece.origin.cell);
    const std::span<const Point> areas = integrals.outflow(piece.cell, piece.facet);
    double flux = 0;
    for (std::size_t k = 0; k < piece.velocity.size(); ++k) {
      flux += piece.velocity[k] * areas[k % areas.size()][k / areas.size()];
    }
    const Point force =
        integrals.force(piece.cell, piece.facet, viscosity, piece.velocity, piece.pressure, slope);
    by_facet[piece.origin].flux += flux;
    by_facet[piece.origin].force += force;
    evaluate_data(viscosity, 1, "viscosity", std::vector<Point>{piece.cell.centre()}, values);
    Fluxes& total = by_part[system.parts.of_cell[piece.origin.cell]];
    total.net += flux;
    total.gross += std::abs(flux);
    total.possible += DBL_EPSILON * norm(force) * piece.cell.diameter() / values[0];
  });
  check_conservation(system.parts, summed(mesh.comm, by_part));
  std::vector<BoundaryLoad> loads;
  for (const Group& group : mesh.groups) {
    BoundaryLoad total{group.label()};
    bool on_boundary = false;
    for (const CellFacet facet : group.facets) {
      const auto found = by_facet.find(facet);
      if (found == by_facet.end()) continue;
      on_boundary = true;
      total.flux += found->second.flux;
      total.force += found->second.force;
    }
    if (!global_any(mesh.comm, on_boundary)) continue;
    total.flux = global_sum(mesh.comm, total.flux);
    for (double& component : total.force) component = global_sum(mesh.comm, component);
    loads.push_back(total);
  }
  return loads;
}

}  // namespace terrace
