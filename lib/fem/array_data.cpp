// Fields from a caller's arrays of values on the cells or at the vertices.
#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// `item(cell, i)` is the index in `values` of a cell's basis function i; there are `count` items.
template <class Item>
Field field_of_items(const Space& space, std::span<const double> values, int components,
                     std::size_t count, std::string_view items, Item item) {
  MPI_Comm comm = space.mesh().comm();
  const bool differ = global_min(comm, components) != global_max(comm, components);
  collectively(comm, [&] {
    if (components < 1 || differ) {
      throw InputError("data need one component or more, and as many on every rank");
    }
    if (values.size() != count * components) {
      throw InputError(text("the data have ", values.size(), " values, but need ", components,
                            " for each of this rank's ", count, " ", items));
    }
  });
  Field field{space, {}};
  const RowRanges& rows = space.data().rows;
  for (int c = 0; c < components; ++c) {
    const WriteEntries entries(field.components.emplace_back(space.create_vector()));
    for (int cell = 0; cell < space.mesh().local_cells(); ++cell) {
      for (int i = 0; const PetscInt row : space.cell_unknowns(cell)) {
        const std::size_t index = item(cell, i++);
        if (rows.owns(row)) entries[row - rows.first()] = values[index * components + c];
      }
    }
  }
  return field;
}

}  // namespace

Field cell_data(const Mesh& mesh, std::span<const double> values, int components) {
  return field_of_items(Space(mesh, Element("dg0")), values, components, mesh.local_cells(),
                        "cells", [](int cell, int /*function*/) { return cell; });
}

Field point_data(const Mesh& mesh, std::span<const double> values, int components) {
  const MeshData& data = mesh.data();
  return field_of_items(space_with_open_seams(mesh, lagrange_element(mesh, 1)), values, components,
                        data.vertices.size(), "vertices",
                        [&](int cell, int corner) { return data.vertices_of(cell)[corner]; });
}

}  // namespace terrace
