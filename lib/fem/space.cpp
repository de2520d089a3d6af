#include <optional>

#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/entity_unknowns.hpp"
#include "fem/ghosted_vector.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// Numbers the unknowns entity by entity, in the order in which the owner's cells meet them.
class Numbering {
 public:
  Numbering(const MeshData& mesh, const ElementFamily& family, std::span<const CellFacet> held,
            Seams seams = Seams::joined)
      : mesh_(mesh) {
    std::array<bool, 4> used{};
    for (const CellType type : mesh.types) {
      const FiniteElement& element = family.on(type);
      layouts_.emplace(type, EntityUnknowns(type, element.sites, element.nodes));
      for (const auto site : element.sites) used[site.dimension] = true;
    }
    for (int d = 0; d <= mesh.dimension; ++d) {
      if (!used[d]) continue;
      Dimension& added = dimensions_.emplace_back(Dimension{d, Entities(mesh, d, seams), {}, {}});
      added.first.assign(added.entities.size(), -1);
      added.held.assign(added.entities.size(), 0);
      mark_closures(mesh, added.entities, d, held, 1, added.held);
      added.entities.take_largest(added.held);
    }
  }

  void fill(SpaceData& space) {
    space.rows = RowRanges(mesh_.comm, number_owned_entities());
    for (Dimension& dimension : dimensions_) {
      for (GlobalIndex& first : dimension.first) first += first >= 0 ? space.rows.first() : 0;
      dimension.entities.take_largest(dimension.first);
    }
    std::array<GlobalIndex, max_cell_vertices> numbers{};
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      std::ranges::transform(mesh_.vertices_of(cell), numbers.begin(),
                             [&](int vertex) { return mesh_.vertex_numbers[vertex]; });
      PetscInt* unknowns = &space.unknowns[static_cast<std::size_t>(cell) * space.stride];
      for_each_entity(cell,
                      [&](EntityUnknowns& layout, Dimension& dimension, Site site, int entity) {
                        auto next = static_cast<PetscInt>(dimension.first[entity]);
                        if (next < 0) return;
                        for (const int local : layout.ordered(site, numbers))
                          unknowns[local] = next++;
                      });
    }
  }

 private:
  using Site = ReferenceCell::Site;
  struct Dimension {
    int value;
    Entities entities;
    std::vector<int> held;
    std::vector<GlobalIndex> first;  // of each entity's unknowns, or -1
  };

  template <class Visit>
  void for_each_entity(int cell, Visit visit) {
    const ReferenceCell& reference = mesh_.reference(cell);
    EntityUnknowns& layout = layouts_.at(reference.type);
    for (Dimension& dimension : dimensions_) {
      for (int e = 0; e < reference.entities[dimension.value].size(); ++e) {
        visit(layout, dimension, Site{dimension.value, e}, dimension.entities.of(cell, e));
      }
    }
  }

  GlobalIndex number_owned_entities() {
    GlobalIndex count = 0;
    for (int cell = 0; cell < mesh_.cell_count(); ++cell) {
      for_each_entity(cell,
                      [&](EntityUnknowns& layout, Dimension& dimension, Site site, int entity) {
                        if (dimension.first[entity] >= 0 || dimension.held[entity] != 0) return;
                        if (!dimension.entities.owned(entity)) return;
                        dimension.first[entity] = count;
                        count += layout.count(site);
                      });
    }
    return count;
  }

  const MeshData& mesh_;
  std::map<CellType, EntityUnknowns> layouts_;
  std::vector<Dimension> dimensions_;
};

std::shared_ptr<SpaceData> unnumbered_space(const Mesh& mesh, const Element& element) {
  require_element_on(mesh, element);
  auto space = std::make_shared<SpaceData>(SpaceData{mesh, element});
  for (const CellType type : mesh.data().types) {
    space->stride = std::max(space->stride, element.family().on(type).size());
  }
  space->unknowns.assign(static_cast<std::size_t>(mesh.local_cells()) * space->stride, -1);
  return space;
}

void copy_numbering(std::span<const PetscInt> cell_unknowns, SpaceData& space) {
  std::size_t needed = 0;
  for (int cell = 0; cell < space.mesh.local_cells(); ++cell)
    needed += space.element_of(cell).size();
  if (needed != cell_unknowns.size()) {
    throw InputError(text("the cell-to-unknown map has ", cell_unknowns.size(),
                          " entries, but the cells have ", needed, " basis functions"));
  }
  auto next = cell_unknowns.begin();
  for (int cell = 0; cell < space.mesh.local_cells(); ++cell) {
    for (int i = 0; i < space.element_of(cell).size(); ++i, ++next) {
      if (*next >= space.rows.size()) {
        throw InputError(text("cell ", cell, " names unknown ", *next, ", but there are only ",
                              space.rows.size()));
      }
      space.unknowns[static_cast<std::size_t>(cell) * space.stride + i] = *next;
    }
  }
}

}  // namespace

void require_element_on(const Mesh& mesh, const Element& element) {
  const std::vector<CellType>& types = mesh.data().types;
  const ElementFamily& family = element.family();
  if (!family.meant_for.empty() &&
      std::ranges::find_first_of(types, family.meant_for) == types.end()) {
    throw InputError(text("the element ", family.name, " does not exist on a ",
                          reference_cell(types.front()).name, "; try ",
                          lagrange_element(mesh, std::max(family.degree, 1)).name()));
  }
  for (const CellType type : types) static_cast<void>(family.on(type));
}

Space constrained_space(const Mesh& mesh, const Element& element,
                        std::span<const CellFacet> facets) {
  if (element.family().continuity == Continuity::unknown) {
    throw InputError("an element given by its basis needs the caller's cell-to-unknown map too");
  }
  const std::shared_ptr<SpaceData> space = unnumbered_space(mesh, element);
  Numbering(mesh.data(), element.family(), facets).fill(*space);
  return Space(space);
}

Space space_with_open_seams(const Mesh& mesh, const Element& element) {
  const std::shared_ptr<SpaceData> space = unnumbered_space(mesh, element);
  Numbering(mesh.data(), element.family(), {}, Seams::open).fill(*space);
  return Space(space);
}

Space renumbered(const Space& space, Vec numbers, PetscInt local_size) {
  const GhostedVector ghosted(space, numbers);
  const auto result = std::make_shared<SpaceData>(space.data());
  result->rows = RowRanges(space.mesh().comm(), local_size);
  for (PetscInt& row : result->unknowns) row = static_cast<PetscInt>(ghosted.value(row)) - 1;
  return Space(result);
}

std::vector<Point> node_positions(const Space& space) {
  const MeshData& mesh = space.mesh().data();
  // Rows need not belong to this rank's cells, so every rank votes and the owner takes the mean. On
  // a periodic mesh the votes may be for different images, so the owner's own vote outweighs all.
  const RowRanges& rows = space.data().rows;
  GhostedVector votes(space);
  std::array<GhostedVector, 3> sums{votes, votes, votes};
  for (int cell = 0; cell < mesh.cell_count(); ++cell) {
    const CellGeometry geometry = mesh.geometry(cell);
    const std::span<const PetscInt> unknowns = space.cell_unknowns(cell);
    for (int i = 0; i < unknowns.size(); ++i) {
      if (unknowns[i] < 0 || votes[unknowns[i]] != 0) continue;
      const double weight = mesh.periodic() && rows.owns(unknowns[i]) ? 0x1p64 : 1;
      votes[unknowns[i]] = weight;
      const Point position = geometry.map(space.data().element_of(cell).nodes[i]);
      for (int d = 0; d < 3; ++d) sums[d][unknowns[i]] = weight * position[d];
    }
  }
  const std::span<const double> counts = votes.accumulate();
  std::vector<Point> positions(counts.size());
  for (int d = 0; d < 3; ++d) {
    const std::span<const double> sum = sums[d].accumulate();
    for (int i = 0; i < counts.size(); ++i) positions[i][d] = sum[i] / std::max(counts[i], 1.0);
  }
  return positions;
}

Space::Space(const Mesh& mesh, const Element& element)
    : Space(constrained_space(mesh, element, {})) {}

Space::Space(const Mesh& mesh, const Element& element, std::span<const PetscInt> cell_unknowns,
             PetscInt local_size) {
  const std::shared_ptr<SpaceData> space = unnumbered_space(mesh, element);
  if (global_any(mesh.comm(), local_size < 0)) throw InputError("a rank has fewer than no rows");
  space->rows = RowRanges(mesh.comm(), local_size);
  collectively(mesh.comm(), [&] { copy_numbering(cell_unknowns, *space); });
  data_ = space;
}

const Mesh& Space::mesh() const { return data_->mesh; }
const Element& Space::element() const { return data_->element; }
PetscInt Space::size() const { return data_->rows.size(); }
PetscInt Space::local_size() const { return data_->rows.local_size(); }
std::span<const PetscInt> Space::cell_unknowns(int cell) const { return data_->unknowns_of(cell); }
Handle<Vec> Space::create_vector() const {
  return terrace::create_vector(mesh().comm(), local_size());
}

}  // namespace terrace
