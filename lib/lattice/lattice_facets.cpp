#include "lattice/lattice_facets.hpp"

#include <numeric>

#include "fem/cell_integrals.hpp"
#include "forms/integrals.hpp"

namespace terrace {

MicroFacets::MicroFacets(const LatticeLayout& layout) : mesh_(layout.mesh()) {
  const MeshData& micro_mesh = layout.lattice().space().mesh().data();
  const ReferenceCell& cell = mesh_.reference();
  by_side_.resize(cell.facets().size());
  for (const CellFacet micro : micro_mesh.boundary) {
    const Point centre =
        micro_mesh.geometry(micro.cell).map(cell.centre({cell.dimension - 1, micro.facet}));
    for (int f = 0; f < by_side_.size(); ++f) {
      const Point offset = centre - cell.centre({cell.dimension - 1, f});
      if (std::abs(dot(offset, facet_normal(cell.type, f))) < 1e-12) by_side_[f].push_back(micro);
    }
  }
  for (int micro = 0; micro < micro_mesh.cell_count(); ++micro) cells_.push_back({micro, -1});
}

int turned_side(const MacroMesh& mesh, CellFacet facet) {
  int side = 0;
  while (mesh.mesh_entity(facet.cell, {mesh.reference().dimension - 1, side}) != facet.facet)
    ++side;
  return side;
}

FacetIntegrator::FacetIntegrator(const LatticeLayout& layout)
    : mesh_(layout.mesh()), micro_facets_(layout), sides_(mesh_.reference().facets().size()) {
  for (int side = 0; side < sides_.size(); ++side) tabulate(layout.lattice(), side);
}

void FacetIntegrator::tabulate(const Lattice& lattice, int side) {
  const Space& space = lattice.space();
  const bool conforming = space.element().family().is_lagrange();
  // One basis for each facet of a micro cell, so that each keeps its tabulation.
  std::vector<CellBasis> bases(sides_.size(), CellBasis(space.element()));
  Side& table = sides_[side];
  std::vector<int> present;
  for (const auto [cell, facet] : micro_facets_.on_side(side)) {
    const CellGeometry geometry = space.mesh().data().geometry(cell);
    const FiniteElement& element = space.data().element_of(cell);
    const Quadrature& rule = facet_rule(element, facet);
    map_rule(geometry, facet, rule);
    bases[facet].evaluate(geometry, rule.points);
    present.clear();
    for (int i = 0; i < element.size(); ++i) {
      if (conforming && !geometry.reference().on_facet(element.sites[i], facet)) continue;
      present.push_back(i);
      table.unknowns.push_back(static_cast<int>(space.cell_unknowns(cell)[i]));
    }
    for (int q = 0; q < rule.size(); ++q) {
      table.rule.points.push_back(mapped_.points[q]);
      table.rule.weights.push_back(mapped_.weights[q]);
      for (const int i : present) table.values.push_back(bases[facet].values(q)[i]);
    }
    table.functions = static_cast<int>(present.size());
    table.points = rule.size();
  }
  table.unit_load.resize(lattice.size());
  add_loads(table, table.rule.weights, table.unit_load);
}

/// As MappedRule::map_facet, which on an affine cell is needed for one point only.
void FacetIntegrator::map_rule(const CellGeometry& cell, int side, const Quadrature& rule) {
  if (!cell.affine()) return mapped_.map_facet(cell, side, rule);
  mapped_.map_facet(cell, side, {{Point{}}, {1.0}});
  const AffineMap map{mapped_.points[0], cell.jacobian({})};
  const double measure = mapped_.weights[0];
  mapped_.normals.resize(rule.size(), Point(mapped_.normals[0]));
  mapped_.points.resize(rule.size());
  mapped_.weights.resize(rule.size());
  for (int q = 0; q < rule.size(); ++q) {
    mapped_.points[q] = map(rule.points[q]);
    mapped_.weights[q] = measure * rule.weights[q];
  }
}

void FacetIntegrator::add_loads(const Side& side, std::span<const double> weights,
                                std::span<double> sums) const {
  const double* value = side.values.data();
  for (std::size_t q = 0; q < weights.size(); ++q) {
    const int* unknowns = &side.unknowns[q / side.points * side.functions];
    for (int i = 0; i < side.functions; ++i) sums[unknowns[i]] += weights[q] * *value++;
  }
}

std::span<const double> FacetIntegrator::load(CellFacet facet, const Function& f, int normal_axis) {
  const int side = turned_side(mesh_, facet);
  const Side& table = sides_[side];
  const CellGeometry cell = mesh_.geometry(facet.cell);
  const bool uniform = f.uniform() && cell.affine();
  uniform ? map_rule(cell, side, {{table.rule.points[0]}, {1.0}})
          : map_rule(cell, side, table.rule);
  evaluate_data(f, 1, "Neumann value", mapped_.points, data_);
  for (int q = 0; q < mapped_.size(); ++q)
    data_[q] *= mapped_.weights[q] * (normal_axis < 0 ? 1 : mapped_.normals[q][normal_axis]);
  if (uniform) {
    sums_ = table.unit_load;
    for (double& sum : sums_) sum *= data_[0];
  } else {
    sums_.assign(table.unit_load.size(), 0.0);
    add_loads(table, data_, sums_);
  }
  return sums_;
}

/// Calls add(weight, integral) for each pair of functions on each micro facet.
template <class Add>
void FacetIntegrator::for_each_entry(Side& side, std::span<const double> weights,
                                     LatticePattern& pattern, const Add& add) const {
  for (std::size_t micro = 0, entry = 0; micro < weights.size() / side.points; ++micro) {
    const int* unknowns = &side.unknowns[micro * side.functions];
    for (int i = 0; i < side.functions; ++i) {
      for (int j = 0; j <= i; ++j, ++entry) {
        if (entry == side.entries.size())
          side.entries.push_back(pattern.weight(unknowns[i], unknowns[j], true));
        double sum = 0;
        for (std::size_t q = micro * side.points; q < (micro + 1) * side.points; ++q)
          sum += weights[q] * side.values[q * side.functions + i] *
                 side.values[q * side.functions + j];
        add(side.entries[entry], sum);
      }
    }
  }
}

/// The coefficient, times the facet's measure over that of its reference facet.
double FacetIntegrator::density_at_centre(const CellFunctions& coefficient, CellFacet facet) {
  const int side = turned_side(mesh_, facet);
  const ReferenceCell& reference = mesh_.reference();
  mapped_.map_facet(mesh_.geometry(facet.cell), side,
                    {{reference.centre({reference.dimension - 1, side})}, {1.0}});
  coefficient.evaluate(coefficient.choice(facet), mapped_.points, data_);
  return data_[0] * mapped_.weights[0];
}

std::vector<Range> FacetIntegrator::add_weights(const CellFunctions& coefficient,
                                                LatticeWeights& weights) {
  const std::vector<MacroMesh::Lane> lanes = mesh_.lanes();
  std::vector<Range> ranges(lanes.size(), {1, 1});
  for (const CellFacet facet : coefficient.facets()) {
    const MacroMesh::Lane place = lanes[facet.cell];
    if (place.batch < 0) continue;
    const double centre = density_at_centre(coefficient, facet);
    const int side = turned_side(mesh_, facet);
    const Quadrature& rule = sides_[side].rule;
    map_rule(mesh_.geometry(facet.cell), side, rule);
    coefficient.evaluate(coefficient.choice(facet), mapped_.points, data_);
    for (int q = 0; q < rule.size(); ++q) {
      data_[q] *= mapped_.weights[q];
      const double ratio = data_[q] == 0 && centre == 0 ? 1 : data_[q] / rule.weights[q] / centre;
      ranges[facet.cell].include({ratio, ratio});
    }
    for_each_entry(sides_[side], data_, weights.pattern, [&](int weight, double integral) {
      (*weights.data)(place.batch, place.lane, weight) += integral;
    });
  }
  return ranges;
}

void FacetIntegrator::add_factors(const CellFunctions& coefficient,
                                  std::span<const double> multipliers, int first,
                                  LatticeWeights& weights) {
  for (int side = 0; side < sides_.size(); ++side) {
    for_each_entry(sides_[side], sides_[side].rule.weights, weights.pattern,
                   [&](int weight, double integral) {
                     weights.combinations.value()(weight, first + side) += integral;
                   });
  }
  const std::vector<MacroMesh::Lane> lanes = mesh_.lanes();
  for (const CellFacet facet : coefficient.facets()) {
    const auto [batch, lane] = lanes[facet.cell];
    if (batch < 0) continue;
    (*weights.data)(batch, lane, first + turned_side(mesh_, facet)) =
        density_at_centre(coefficient, facet) * (multipliers.empty() ? 1 : multipliers[facet.cell]);
  }
}

}  // namespace terrace
