#include "multigrid/coarsening/lattice_spaces.hpp"

#include "core/machine.hpp"
#include "fem/entity_unknowns.hpp"
#include "multigrid/coarsening/space_levels.hpp"

namespace terrace {

LatticeSpaces::LatticeSpaces(std::shared_ptr<const MacroMesh> mesh, int depth,
                             const Element& element, std::span<const FacetData> dirichlet,
                             int lowest_degree)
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
  Mesh micro_mesh = Lattice::reference_mesh(mesh_->reference().type).refined(depth);
  finest_lattice_ = std::make_shared<Lattice>(micro_mesh, depth, element);
  for (auto lattice = finest_lattice_;;) {
    levels_.push_back({std::make_shared<LatticeLayout>(mesh_, lattice, is_free), {}});
    std::optional<Element> lower = lower_element(micro_mesh, lattice->space().element());
    if (lower && lower->family().degree < lowest_degree) lower.reset();
    if (!lower && depth == 0) break;
    if (!lower) {
      micro_mesh = Mesh(micro_mesh.data().nesting.value().parent);
      --depth;
    }
    auto coarse =
        std::make_shared<Lattice>(micro_mesh, depth, lower.value_or(lattice->space().element()));
    levels_.back().prolongation = prolongation_weights(*coarse, *lattice);
    lattice = std::move(coarse);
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
  // Two vectors of a cache line for each unknown. Stored stencils stream through the cache too.
  double room = static_cast<double>(global_min<GlobalIndex>(mesh.comm(), machine().l2_bytes)) / 128;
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
