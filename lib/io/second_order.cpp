#include "io/second_order.hpp"

#include "mesh/cell_geometry.hpp"

#include <algorithm>

namespace terrace {
namespace {

std::vector<double> find_weights(const ReferenceCell& cell, int site) {
  const auto [dimension, entity] = cell.second_order_sites[site];
  if (dimension == 0) return {};
  const std::vector<int>& corners = cell.entities[dimension][entity].vertices;
  const auto is_corner = [&](int vertex) { return std::ranges::count(corners, vertex) > 0; };
  std::vector<double> weights(site);
  for (const int corner : corners) weights[corner] = dimension == 1 ? 0.5 : -0.25;
  for (int edge = 0; dimension > 1 && edge < cell.entities[1].size(); ++edge) {
    if (std::ranges::all_of(cell.entities[1][edge].vertices, is_corner)) {
      weights[cell.vertex_count() + edge] = dimension == 2 ? 0.5 : 0.25;
    }
  }
  return weights;
}

}  // namespace

std::span<const double> implied_weights(CellType type, int site) {
  static const auto table = [] {
    std::array<std::vector<std::vector<double>>, cell_type_count> weights;
    for (int t = 0; t < cell_type_count; ++t) {
      const ReferenceCell& cell = reference_cell(static_cast<CellType>(t));
      for (int s = 0; s < cell.second_order_sites.size(); ++s) {
        weights[t].push_back(find_weights(cell, s));
      }
    }
    return weights;
  }();
  return table[static_cast<int>(type)][site];
}

bool append_second_order_nodes(CellType type, std::span<const int> given,
                               std::span<const Point> nodes, std::vector<Point>& result) {
  const ReferenceCell& cell = reference_cell(type);
  std::array<Point, max_cell_nodes> sites{};
  std::ranges::transform(given, sites.begin(), [&](int node) { return nodes[node]; });
  const double tolerance = 1e-10 * norm(sites[1] - sites[0]) + 2e-15 * norm(sites[0]);
  bool is_curved = false;
  for (int s = cell.vertex_count(); s < cell.second_order_sites.size(); ++s) {
    Point implied{};
    const std::span<const double> weights = implied_weights(type, s);
    for (int k = 0; k < s; ++k) implied += weights[k] * sites[k];
    if (s >= given.size()) sites[s] = implied;
    is_curved = is_curved || norm(sites[s] - implied) > tolerance;
    result.push_back(sites[s]);
  }
  return is_curved;
}

}  // namespace terrace
