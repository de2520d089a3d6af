#include <map>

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
  [[nodiscard]] Fluxes summed(MPI_Comm comm) const {
    return {global_sum(comm, net), global_sum(comm, gross), global_sum(comm, possible)};
  }
  [[nodiscard]] bool within(double share) const {
    return std::abs(net) <= share * (gross + 1e-3 * possible);
  }
};

/// Of the data itself. Its interpolant also leaks where conditions meet, as at a lid's corners.
Fluxes data_fluxes(const StokesSystem::Implementation& system) {
  const MeshData& mesh = system.mesh.data();
  Fluxes fluxes;
  collectively(mesh.comm, [&] {
    MappedRule rule;
    std::vector<double> values;
    for (const auto& [facets, data] : system.conditions.dirichlet) {
      if (data.constant() == 0.0) continue;
      for (const auto [cell, facet] : facets) {
        rule.map_facet(mesh.geometry(cell), facet,
                       facet_quadrature(mesh.cell_types[cell], facet, 15));
        evaluate_data(data, mesh.dimension, "Dirichlet value", rule.points, values);
        for (int q = 0; q < rule.size(); ++q) {
          Point velocity{};
          std::copy_n(values.begin() + q * std::ptrdiff_t{mesh.dimension}, mesh.dimension,
                      velocity.begin());
          fluxes.add(velocity, rule.weights[q] * rule.normals[q]);
        }
      }
    }
  });
  return fluxes.summed(mesh.comm);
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

// The flux through each unknown changes by the same share, so walls stay tight.
void balance_flux(StokesSystem::Implementation& system) {
  MPI_Comm comm = system.mesh.comm();
  const std::vector<Point> velocities = as_points(system.boundary);
  const std::vector<Point> areas = as_points(system.outflow());
  Fluxes fluxes;
  for (std::size_t i = 0; i < areas.size(); ++i) fluxes.add(velocities[i], areas[i]);
  fluxes = fluxes.summed(comm);
  if (fluxes.within(1e-13)) return;
  if (!fluxes.within(1e-3)) {
    const Fluxes data = data_fluxes(system);
    if (!fluxes.within(largest_flux_imbalance) && !data.within(largest_flux_imbalance)) {
      throw InputError(text("the boundary velocity has a net outward flux of ", data.net,
                            ", but the fluid is incompressible and has no outlet; balance the "
                            "Dirichlet data, or give Neumann data where the fluid may leave"));
    }
    if (!data.within(1e-3)) {
      notice(comm, text("the boundary velocity has a net outward flux of ", fluxes.net,
                        "; inflow and outflow were scaled to balance"));
    }
  }
  // Some basis functions, such as the quadratic ones at a triangle's corners, carry no flux at all.
  double largest = 0;
  for (const Point& area : areas) largest = std::max(largest, norm(area));
  const double round_off = 1e-12 * global_max(comm, largest);
  for (std::size_t c = 0; c < system.boundary.size(); ++c) {
    const WriteEntries values(system.boundary[c]);
    for (std::size_t i = 0; i < areas.size(); ++i) {
      const double flux = std::abs(dot(velocities[i], areas[i]));
      if (norm(areas[i]) > round_off)
        values[i] -= fluxes.net / fluxes.gross * flux * areas[i][c] / dot(areas[i], areas[i]);
    }
  }
}

std::vector<BoundaryLoad> boundary_loads(const StokesSystem::Implementation& system,
                                         const FlowVectors& solution) {
  const MeshData& mesh = system.mesh.data();
  StokesIntegrals integrals(system.problem.velocity_element.value(),
                            system.problem.pressure_element.value());
  std::map<CellFacet, BoundaryLoad> by_facet;
  system.for_each_boundary_facet(solution, [&](const FlowFacet& part) {
    BoundaryLoad& load = by_facet[part.origin];
    const std::span<const Point> areas = integrals.outflow(part.cell, part.facet);
    for (std::size_t k = 0; k < part.velocity.size(); ++k) {
      load.flux += part.velocity[k] * areas[k % areas.size()][k / areas.size()];
    }
    load.force += integrals.force(part.cell, part.facet, system.viscosity.on(part.origin.cell),
                                  part.velocity, part.pressure);
  });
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
