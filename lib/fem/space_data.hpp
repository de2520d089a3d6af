#pragma once

#include <span>
#include <vector>

#include "core/parallel.hpp"
#include "fem/element.hpp"
#include "mesh/mesh_data.hpp"

// What a Space holds on one rank: the map from each cell's basis functions to global rows.
namespace terrace {

/// Each cell has `stride` places in `unknowns`, which is the size of the largest element.
struct SpaceData {
  Mesh mesh;
  Element element;
  RowRanges rows;
  int stride = 0;
  /// The global row of each basis function of each cell; negative where it is held at zero.
  std::vector<PetscInt> unknowns;

  [[nodiscard]] const FiniteElement& element_of(int cell) const {
    return element.family().on(mesh.data().cell_types[cell]);
  }
  [[nodiscard]] std::span<const PetscInt> unknowns_of(int cell) const {
    return std::span(unknowns).subspan(static_cast<std::size_t>(cell) * stride,
                                       element_of(cell).sites.size());
  }
  /// Whether the element has a property on every cell type of the mesh.
  template <class Property>
  [[nodiscard]] bool on_all_cells(Property property) const {
    return std::ranges::all_of(
        mesh.data().types, property,
        [&](CellType type) -> const FiniteElement& { return element.family().on(type); });
  }
  /// The components of the element's values: one, or the mesh's dimension.
  [[nodiscard]] int components() const {
    return element.family().on(mesh.data().types.front()).components;
  }
};

/// Throws InputError unless the element exists on the mesh's cells.
void require_element_on(const Mesh& mesh, const Element& element);

/// The space without the unknowns on the closures of some facets. Collective.
[[nodiscard]] Space constrained_space(const Mesh& mesh, const Element& element,
                                      std::span<const CellFacet> facets);

/// The space whose functions need not agree on the joined sides of a periodic mesh, as data need
/// not. Collective.
[[nodiscard]] Space space_with_open_seams(const Mesh& mesh, const Element& element);

/// The same functions in other rows, of which this rank owns `local_size`. For each old row,
/// `numbers` holds the new one counted from one, or zero to remove the unknown. Collective.
[[nodiscard]] Space renumbered(const Space& space, Vec numbers, PetscInt local_size);

/// The position of the node of each of this rank's rows; on a periodic mesh, of one of its images.
/// Collective.
[[nodiscard]] std::vector<Point> node_positions(const Space& space);

}  // namespace terrace
