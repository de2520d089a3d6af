#include "fem/entity_unknowns.hpp"

#include "mesh/lagrange_basis.hpp"

namespace terrace {

EntityUnknowns::EntityUnknowns(CellType cell, std::span<const ReferenceCell::Site> sites,
                               std::span<const Point> nodes)
    : cell_(&reference_cell(cell)), nodes_(nodes.begin(), nodes.end()) {
  for (int d = 0; d < 4; ++d) unknowns_[d].resize(cell_->entities[d].size());
  for (int i = 0; i < sites.size(); ++i)
    unknowns_[sites[i].dimension][sites[i].entity].push_back(i);
}

const std::vector<int>& EntityUnknowns::ordered(ReferenceCell::Site site,
                                                std::span<const GlobalIndex> vertex_numbers) {
  const std::vector<int>& unknowns = unknowns_[site.dimension][site.entity];
  if (unknowns.size() < 2 || site.dimension == 0 || site.dimension == cell_->dimension) {
    return unknowns;
  }
  const std::vector<int>& corners = cell_->entities[site.dimension][site.entity].vertices;
  std::array<int, 6> key{site.dimension, site.entity};
  const auto ascending = std::span(key).subspan(2, corners.size());
  for (const int corner : corners) {
    ascending[std::ranges::count_if(corners, [&](int other) {
      return vertex_numbers[other] < vertex_numbers[corner];
    })] = corner;
  }
  std::vector<int>& order = orders_[key];
  if (!order.empty()) return order;

  const LagrangeBasis hats(cell_->type, 1, cell_->vertices);
  std::vector<std::pair<std::array<long, 4>, int>> ranked;
  for (const int unknown : unknowns) {
    std::array<double, max_cell_vertices> weights{};
    hats.evaluate(nodes_[unknown], weights, {});
    ranked.push_back({{}, unknown});
    // The offset keeps simple fractions away from the ties of rounding.
    std::ranges::transform(ascending, ranked.back().first.begin(), [&](int corner) {
      return -std::lround(weights[corner] * 1000003 + 0.137);
    });
  }
  std::ranges::sort(ranked);
  for (const auto& [weights, unknown] : ranked) order.push_back(unknown);
  return order;
}

void mark_closures(const MeshData& mesh, const Entities& entities, int dimension,
                   std::span<const CellFacet> facets, int value, std::vector<int>& marks) {
  for (const auto [cell, facet] : facets) {
    const ReferenceCell& reference = mesh.reference(cell);
    for (int e = 0; e < reference.entities[dimension].size(); ++e) {
      if (reference.on_facet({dimension, e}, facet)) marks[entities.of(cell, e)] = value;
    }
  }
}

}  // namespace terrace
