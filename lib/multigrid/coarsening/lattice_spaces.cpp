#include "multigrid/coarsening/lattice_spaces.hpp"

#include "core/machine.hpp"
#include "fem/entity_unknowns.hpp"
#include "multigrid/coarsening/space_levels.hpp"

namespace terrace {

std::vector<LatticeLevelPlan> plan_lattices(const Mesh& mesh, int depth, const Equation& equation,
                                            bool of_pressure) {
  std::vector<LatticeLevelPlan> plans{
      {of_pressure ? equation.pressure.value().element : equation.element, depth}};
  Element last = equation.element;
  if (equation.pressure) {
    last = lagrange_element(mesh, of_pressure ? 1 : 2);
    if (equation.element.family().degree > 2) plans.push_back({last, depth});
  } else {
    while (const std::optional<Element> lower = lower_element(mesh, last))
      plans.push_back({last = *lower, depth});
  }
  while (depth > 0) plans.push_back({last, --depth});
  return plans;
}

LatticeSpaces::LatticeSpaces(MacroMeshes meshes, std::span<const LatticeLevelPlan> plans,
                             std::span<const FacetData> dirichlet)
    : meshes_(std::move(meshes)) {
  for (int d = 0; d <= mesh().reference().dimension; ++d) {
    const Entities& entities = mesh().entities(d);
    conditions_[d].assign(entities.size(), -1);
    for (int i = 0; i < dirichlet.size(); ++i) {
      mark_closures(mesh().mesh().data(), entities, d, dirichlet[i].facets, i, conditions_[d]);
    }
    entities.take_largest(conditions_[d]);
  }

  const auto is_free = [this](int dimension, int entity) {
    return condition(dimension, entity) < 0;
  };
  std::vector<std::vector<LatticeLayout::Part>> parts(plans.size());
  levels_.resize(plans.size());
  for (std::size_t p = 0; p < meshes_.size(); ++p) {
    const CellType type = meshes_[p]->reference().type;
    // Parts of one type follow each other, and share their tables.
    const bool known = p > 0 && meshes_[p - 1]->reference().type == type;
    std::vector<Mesh> micro_meshes{Lattice::reference_mesh(type)};
    while (!known && micro_meshes.size() <= plans[0].depth)
      micro_meshes.push_back(micro_meshes.back().refined());
    for (std::size_t k = 0; k < plans.size(); ++k) {
      const auto& [element, depth] = plans[k];
      const auto lattice =
          known ? parts[k].back().lattice
                : std::make_shared<const Lattice>(micro_meshes[depth], depth, element);
      parts[k].push_back({meshes_[p], lattice});
      if (k == 0) continue;
      std::vector<LatticeWeights>& above = levels_[k - 1].prolongations;
      above.push_back(known ? above.back()
                            : prolongation_weights(*lattice, *parts[k - 1].back().lattice));
    }
  }
  for (std::size_t k = 0; k < plans.size(); ++k)
    levels_[k].layouts = LatticeLayout::number(parts[k], is_free);
}

LatticeLayouts LatticeSpaces::dirichlet_layouts() const {
  std::vector<LatticeLayout::Part> parts;
  for (const auto& layout : levels_.front().layouts) parts.push_back(layout->part());
  return LatticeLayout::number(
      parts, [this](int dimension, int entity) { return condition(dimension, entity) >= 0; });
}

Space LatticeSpaces::coarsest_space() const {
  const LatticeLayouts& layouts = levels_.back().layouts;
  const MeshData& data = mesh().mesh().data();
  std::vector<std::size_t> firsts{0};
  const Element& element = layouts.front()->lattice().space().element();
  for (const CellType type : data.cell_types)
    firsts.push_back(firsts.back() + element.family().on(type).size());
  std::vector<PetscInt> unknowns(firsts.back());
  std::vector<int> places;
  for (const auto& layout : layouts) {
    const MacroMesh& cells = layout->mesh();
    for (const auto [batch, lane] : cells.lanes()) {
      if (batch < 0) continue;
      const int cell = cells.batches()[batch].cells[lane];
      layout->places(batch, lane, places);
      for (std::size_t i = 0; i < places.size(); ++i) {
        const ReferenceCell::Site site = layout->lattice().sites()[i];
        int local = cells.mesh_entity(cell, site);
        // An element of degree two or less has one unknown on each entity that has any.
        for (int d = 0; d < site.dimension; ++d)
          local += static_cast<int>(cells.reference().entities[d].size());
        unknowns[firsts[cell] + local] = layout->global_row(places[i]);
      }
    }
  }
  return {mesh().mesh(), element, unknowns, layouts.front()->local_size()};
}

int lattice_depth(const Mesh& mesh, int refinements, const Element& element, bool stored) {
  // A cache line for each unknown, and another for those on the boundary. Stored stencils stream
  // through the cache too.
  double room = static_cast<double>(global_min<GlobalIndex>(mesh.comm(), machine().l2_bytes)) / 96;
  if (stored) room /= 4;
  const double children = 1 << mesh.dimension();
  const double fewest_cells = 3.0 * batch_width * rank_count(mesh.comm());
  const auto cells = static_cast<double>(global_sum<GlobalIndex>(mesh.comm(), mesh.local_cells()));
  int depth = 1;
  const CellType largest = std::ranges::max(
      mesh.data().types, {}, [](CellType type) { return reference_cell(type).vertex_count(); });
  Mesh micro_mesh = Lattice::reference_mesh(largest).refined();
  while (depth < refinements && Lattice(micro_mesh, depth, element).size() * children <= room &&
         cells * std::pow(children, refinements - depth - 1) >= fewest_cells) {
    micro_mesh = micro_mesh.refined();
    ++depth;
  }
  return depth;
}

}  // namespace terrace
