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

LatticeSpaces::LatticeSpaces(std::shared_ptr<const MacroMesh> mesh,
                             std::span<const LatticeLevelPlan> plans,
                             std::span<const FacetData> dirichlet)
    : mesh_(std::move(mesh)) {
  for (int d = 0; d <= mesh_->reference().dimension; ++d) {
    const Entities& entities = mesh_->entities(d);
    conditions_[d].assign(entities.size(), -1);
    for (int i = 0; i < dirichlet.size(); ++i) {
      mark_closures(mesh_->mesh().data(), entities, d, dirichlet[i].facets, i, conditions_[d]);
    }
    entities.take_largest(conditions_[d]);
  }

  const auto is_free = [this](int dimension, int entity) {
    return condition(dimension, entity) < 0;
  };
  std::vector<Mesh> micro_meshes{Lattice::reference_mesh(mesh_->reference().type)};
  while (micro_meshes.size() <= plans[0].depth)
    micro_meshes.push_back(micro_meshes.back().refined());
  for (const auto& [element, depth] : plans) {
    const auto lattice = std::make_shared<Lattice>(micro_meshes[depth], depth, element);
    if (levels_.empty()) {
      finest_lattice_ = lattice;
    } else {
      levels_.back().prolongation =
          prolongation_weights(*lattice, levels_.back().layout->lattice());
    }
    levels_.push_back({std::make_shared<LatticeLayout>(mesh_, lattice, is_free), {}});
  }
}

std::shared_ptr<const LatticeLayout> LatticeSpaces::dirichlet_layout() const {
  return std::make_shared<LatticeLayout>(mesh_, finest_lattice_, [this](int dimension, int entity) {
    return condition(dimension, entity) >= 0;
  });
}

Space LatticeSpaces::coarsest_space() const {
  const LatticeLayout& layout = *levels_.back().layout;
  const Lattice& lattice = layout.lattice();
  const std::size_t corners = lattice.size();
  std::vector<PetscInt> unknowns(mesh_->mesh().local_cells() * corners);
  std::vector<int> places;
  for (int batch = 0; batch < mesh_->batch_count(); ++batch) {
    for (int lane = 0; lane < mesh_->batches()[batch].size; ++lane) {
      const int cell = mesh_->batches()[batch].cells[lane];
      layout.places(batch, lane, places);
      for (int i = 0; i < corners; ++i) {
        const ReferenceCell::Site site = lattice.sites()[i];
        int local = mesh_->mesh_entity(cell, site);
        // An element of degree two or less has one unknown on each entity that has any.
        for (int d = 0; d < site.dimension; ++d)
          local += static_cast<int>(mesh_->reference().entities[d].size());
        unknowns[cell * corners + local] = layout.global_row(places[i]);
      }
    }
  }
  return {mesh_->mesh(), lattice.space().element(), unknowns, layout.local_size()};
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
  Mesh micro_mesh = Lattice::reference_mesh(mesh.data().types.front()).refined();
  while (depth < refinements && Space(micro_mesh, element).size() * children <= room &&
         cells * std::pow(children, refinements - depth - 1) >= fewest_cells) {
    micro_mesh = micro_mesh.refined();
    ++depth;
  }
  return depth;
}

}  // namespace terrace
