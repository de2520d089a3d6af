// A field on its way from a file on rank 0 to the ranks that have its cells.
#pragma once

#include "io/vtk_grid.hpp"
#include "terrace/space.hpp"

namespace terrace {

/// A mesh and a field on rank 0.
struct StoredField {
  MeshData mesh;
  std::string element;
  /// Whether that is to be taken as its parametric_variant.
  bool parametric = false;
  int components = 0;
  /// For each cell of the mesh's arrays, the unknowns of one component after another, each padded
  /// to the largest number that a cell has.
  std::vector<double> unknowns;
};

/// The field of this name in a grid: in the element in which it was written, or else as read_field
/// describes.
[[nodiscard]] StoredField stored_vtk_field(const InputFile& file, VtkGrid grid,
                                           const std::string& name,
                                           const std::optional<Element>& element, Notices notices);

/// Throws InputError, with the names that the file does have.
[[noreturn]] void refuse_field_name(const std::string& path, const std::string& name,
                                    std::span<const std::string> names);

/// Turns vectors of `width` components with a mesh that was laid along `axes`. Returns their
/// components, without a third that vanishes in 2D.
[[nodiscard]] int align_vectors(std::span<double> values, std::size_t width, int dimension,
                                const Axes& axes);

/// Rank 0's field on a mesh whose `input_cells` refer to the stored one. Collective.
[[nodiscard]] Field scatter_field(const Mesh& mesh, StoredField stored);

}  // namespace terrace
