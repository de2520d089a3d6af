#include "io/stored_field.hpp"

#include "core/inquiry.hpp"
#include "fem/nonconforming.hpp"
#include "fem/space_data.hpp"

namespace terrace {
namespace {

/// The unknowns of this rank's cells, which rank 0 has.
std::vector<double> fetch_unknowns(const MeshData& mesh, std::span<const double> all,
                                   std::size_t width) {
  ByRank<int> requests(rank_count(mesh.comm));
  requests[0] = mesh.input_cells;
  return joined(inquire<double>(mesh.comm, std::move(requests), [&](int cell, auto& reply) {
    std::ranges::copy(all.subspan(cell * width, width), std::back_inserter(reply));
  }));
}

}  // namespace

void refuse_field_name(const std::string& path, const std::string& name,
                       std::span<const std::string> names) {
  std::string list;
  for (const std::string& other : names) list += (list.empty() ? "" : ", ") + other;
  throw InputError(
      text(path, ": there is no field '", name, "'; the file has ", list.empty() ? "none" : list));
}

int align_vectors(std::span<double> values, std::size_t width, int dimension, const Axes& axes) {
  if (width != 3 || dimension != 2) return static_cast<int>(width);
  const Axes basis{axes[0], axes[1], cross(axes[0], axes[1])};
  bool is_plane = true;
  for (std::size_t i = 0; i < values.size(); i += 3) {
    const Point turned = coordinates_along(basis, {values[i], values[i + 1], values[i + 2]});
    std::ranges::copy(turned, &values[i]);
    is_plane = is_plane && !(std::abs(turned[2]) > 1e-12 * norm(turned));
  }
  return is_plane ? 2 : 3;
}

Field scatter_field(const Mesh& mesh, StoredField stored) {
  MPI_Comm comm = mesh.comm();
  broadcast(comm, stored.element);
  const std::size_t components = global_max(comm, stored.components);
  const Element named(stored.element);
  const Element element = global_any(comm, stored.parametric) ? parametric_variant(named) : named;
  Field field{space_with_open_seams(mesh, element), {}};
  const std::size_t stride = field.space.data().stride;
  const std::vector<double> unknowns =
      fetch_unknowns(mesh.data(), stored.unknowns, components * stride);
  for (std::size_t c = 0; c < components; ++c) {
    Vec vector = field.components.emplace_back(field.space.create_vector());
    for (int cell = 0; cell < mesh.local_cells(); ++cell) {
      const std::span<const PetscInt> rows = field.space.cell_unknowns(cell);
      check(VecSetValues(vector, static_cast<PetscInt>(rows.size()), rows.data(),
                         &unknowns[(cell * components + c) * stride], INSERT_VALUES));
    }
    check(VecAssemblyBegin(vector));
    check(VecAssemblyEnd(vector));
  }
  return field;
}

}  // namespace terrace
