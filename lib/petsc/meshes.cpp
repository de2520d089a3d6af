// The caller's own meshes, element and numbering, from C++ and from C.
#include "core/error.hpp"
#include "core/vec.hpp"
#include "fem/space_data.hpp"
#include "multigrid/coarsening/space_levels.hpp"
#include "petsc/caller_arrays.hpp"
#include "petsc/preconditioner.hpp"
#include "terrace/terrace.h"

namespace terrace {

void set_space(PC pc, const Space& space, std::vector<Mesh> coarse_meshes) {
  if (!is_terrace(pc)) return;
  Preconditioner::of(pc).redescribe().space = {space_levels(space, std::move(coarse_meshes)),
                                               space.size()};
}

void set_pressure_space(PC pc, const Space& space, std::vector<Mesh> coarse_meshes) {
  if (!is_terrace(pc)) return;
  Preconditioner::of(pc).redescribe().pressure_space = {
      space_levels(space, std::move(coarse_meshes)), space.size()};
}

namespace {

/// What PCTerraceAddMesh has collected.
struct AddedMeshes {
  std::vector<Mesh> meshes;
  int dimension = 0;
  /// Whether a space lies on them, so that the next mesh begins a new list.
  bool used = false;
  /// Whether the next space is that of the pressure.
  bool for_pressure = false;
};
constexpr const char* meshes_key = "TerraceAddedMeshes";

AddedMeshes& added_meshes(PC pc) {
  const auto added = composed<AddedMeshes>(object_of(pc), meshes_key);
  if (!added) throw InputError("no mesh is known; call PCTerraceAddMesh first");
  return *added;
}

/// Hands over the added meshes, with the space that `make_space` builds on the last of them.
template <class MakeSpace>
PetscErrorCode finish(PC pc, const MakeSpace& make_space) {
  return guarded(comm_of(pc), [&] {
    if (!is_terrace(pc)) return;
    AddedMeshes& added = added_meshes(pc);
    const Space space = make_space(added.meshes.back(), added.dimension);
    (added.for_pressure ? set_pressure_space : set_space)(
        pc, space, {added.meshes.begin(), added.meshes.end() - 1});
    added.used = true;
    added.for_pressure = false;
  });
}

Space numbered_space(const Mesh& mesh, const Element& element, PetscInt rows,
                     const PetscInt* cell_unknowns) {
  require_element_on(mesh, element);
  const auto size = element.family().on(mesh.data().types.front()).sites.size();
  const auto array = checked_array(mesh.comm(), cell_unknowns, mesh.local_cells(),
                                   static_cast<PetscInt>(size), "cell unknowns");
  return {mesh, element, array, rows};
}

}  // namespace
}  // namespace terrace

using namespace terrace;  // NOLINT(google-build-using-namespace)

PetscErrorCode PCTerraceAddMesh(PC pc, const char* cell, PetscInt vertices,
                                const PetscReal* coordinates, const PetscInt* vertex_numbers,
                                PetscInt cells, const PetscInt* cell_vertices) {
  MPI_Comm comm = comm_of(pc);
  return guarded(comm, [&] {
    if (!is_terrace(pc)) return;
    const MeshArrays arrays =
        to_mesh_arrays(comm, cell, vertices, coordinates, vertex_numbers, cells, cell_vertices);
    auto added = composed<AddedMeshes>(object_of(pc), meshes_key);
    if (!added || added->used) added = std::make_shared<AddedMeshes>();
    added->meshes.push_back(Mesh::from_parts(comm, arrays));
    added->dimension = reference_cell(cell_type(cell)).dimension;
    compose(object_of(pc), meshes_key, added);
  });
}

PetscErrorCode PCTerraceSelectPressure(PC pc) {
  return guarded(comm_of(pc), [&] {
    if (is_terrace(pc)) added_meshes(pc).for_pressure = true;
  });
}

PetscErrorCode PCTerraceSetUnknowns(PC pc, const char* element, PetscInt rows,
                                    const PetscInt* cell_unknowns) {
  return finish(pc, [&](const Mesh& mesh, int /*dimension*/) {
    return numbered_space(mesh, Element(text_or_empty(element)), rows, cell_unknowns);
  });
}

PetscErrorCode PCTerraceSetNodes(PC pc, const char* element, PetscInt rows,
                                 const PetscReal* coordinates) {
  return finish(pc, [&](const Mesh& mesh, int dimension) {
    return space_from_nodes(mesh, Element(text_or_empty(element)),
                            to_points(mesh.comm(), dimension, rows, coordinates));
  });
}

PetscErrorCode PCTerraceSetBasis(PC pc, PetscInt size, PetscInt degree, TerraceBasis basis,
                                 void* context, PetscInt rows, const PetscInt* cell_unknowns) {
  return finish(pc, [&](const Mesh& mesh, int /*dimension*/) {
    if (basis == nullptr) throw InputError("the basis callback is null");
    const auto evaluate = [=](std::span<const Point> points, std::span<double> values) {
      for (std::size_t k = 0; k < points.size(); ++k) {
        check(basis(points[k].data(), &values[k * size], context));
      }
    };
    const Element element(mesh.data().types.front(), static_cast<int>(size),
                          static_cast<int>(degree), evaluate);
    return numbered_space(mesh, element, rows, cell_unknowns);
  });
}

PetscErrorCode PCTerraceSetCellBasis(PC pc, PetscInt size, PetscInt degree, TerraceCellBasis basis,
                                     void* context, PetscInt rows, const PetscInt* cell_unknowns) {
  return finish(pc, [&](const Mesh& mesh, int /*dimension*/) {
    if (basis == nullptr) throw InputError("the basis callback is null");
    const auto evaluate = [=](int cell, std::span<const Point> points, std::span<double> values) {
      for (std::size_t k = 0; k < points.size(); ++k) {
        check(basis(cell, points[k].data(), &values[k * size], context));
      }
    };
    const Element element(mesh.data().types.front(), static_cast<int>(size),
                          static_cast<int>(degree), evaluate);
    return numbered_space(mesh, element, rows, cell_unknowns);
  });
}
