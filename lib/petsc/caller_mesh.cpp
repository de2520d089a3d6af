#include "petsc/caller_mesh.hpp"

#include <petscdmplex.h>

#include <algorithm>
#include <numeric>

#include "core/vec.hpp"
#include "petsc/caller_arrays.hpp"
#include "terrace/plex.hpp"

namespace terrace {
namespace {

/// Whether a cell of a DMPlex is one of its mesh: neither in the overlap, nor a ghost.
bool is_own_cell(DM dm, PetscInt cell, const PetscInt* numbers) {
  DMPolytopeType type = DM_POLYTOPE_UNKNOWN;
  check(DMPlexGetCellType(dm, cell, &type));
  return numbers[cell] >= 0 && type != DM_POLYTOPE_FV_GHOST && type != DM_POLYTOPE_INTERIOR_GHOST;
}

/// Appends them in Gmsh's order, counted from the first vertex.
void append_plex_vertices(DM dm, PetscInt cell, std::vector<int>& result) {
  PetscInt first = 0;
  PetscInt end = 0;
  PetscInt size = 0;
  PetscInt* closure = nullptr;
  check(DMPlexGetDepthStratum(dm, 0, &first, &end));
  check(DMPlexGetTransitiveClosure(dm, cell, PETSC_TRUE, &size, &closure));
  std::vector<PetscInt> vertices;
  for (PetscInt i = 0; i < 2 * size; i += 2) {
    if (closure[i] >= first && closure[i] < end) vertices.push_back(closure[i] - first);
  }
  check(DMPlexRestoreTransitiveClosure(dm, cell, PETSC_TRUE, &size, &closure));
  DMPolytopeType type = DM_POLYTOPE_UNKNOWN;
  check(DMPlexGetCellType(dm, cell, &type));
  check(DMPlexInvertCell(type, vertices.data()));
  result.insert(result.end(), vertices.begin(), vertices.end());
}

}  // namespace

CallerMesh::CallerMesh(MPI_Comm comm, CellType type, MeshArrays arrays)
    : comm_(comm),
      type_(type),
      arrays_(std::move(arrays)),
      cells_(arrays_.cell_types.size()),
      cell_count_(static_cast<PetscInt>(cells_.size())),
      vertex_count_(static_cast<PetscInt>(arrays_.vertices.size())) {
  std::iota(cells_.begin(), cells_.end(), 0);
}

CallerMesh::CallerMesh(DM dm) : comm_(comm_of(dm)), of_plex_(mesh_from_plex(dm)) {
  PetscInt first = 0;
  check(DMPlexGetDepthStratum(dm, 0, &first, &vertex_count_));
  vertex_count_ -= first;
  check(DMPlexGetHeightStratum(dm, 0, &first, &cell_count_));
  IS numbering = nullptr;
  const PetscInt* numbers = nullptr;
  PetscInt numbered = 0;
  check(DMPlexGetCellNumbering(dm, &numbering));
  check(ISGetLocalSize(numbering, &numbered));
  check(ISGetIndices(numbering, &numbers));
  for (PetscInt cell = 0; cell < numbered; ++cell) {
    if (!is_own_cell(dm, cell, numbers)) continue;
    cells_.push_back(static_cast<int>(cell));
    append_plex_vertices(dm, cell, arrays_.cell_vertices);
  }
  check(ISRestoreIndices(numbering, &numbers));
}

void CallerMesh::require_arrays() const {
  if (of_plex_) throw InputError(R"(the groups of a DMPlex are its "Cell Sets" and "Face Sets")");
}

void CallerMesh::add_cell_group(std::string name, PetscInt count, const PetscInt* cells) {
  require_arrays();
  const auto indices = checked_array(comm_, cells, count, 1, "cells");
  arrays_.cell_groups.push_back({static_cast<int>(arrays_.cell_groups.size()) + 1,
                                 std::move(name),
                                 {indices.begin(), indices.end()}});
}

void CallerMesh::add_facet_group(std::string name, PetscInt count, const PetscInt* facet_vertices) {
  require_arrays();
  const std::vector<SubEntity>& facets = reference_cell(type_).facets();
  const std::size_t corners = facets.front().vertices.size();
  if (std::ranges::count(facets, facets.front().type, &SubEntity::type) < facets.size())
    throw InputError("these cells have facets of two shapes; give the mesh as a DMPlex");
  const auto indices =
      checked_array(comm_, facet_vertices, count, static_cast<PetscInt>(corners), "facets");
  MeshArrays::FacetGroup group{static_cast<int>(arrays_.facet_groups.size()) + 1, std::move(name)};
  group.facets.assign(count, {-1, -1, -1, -1});
  for (std::size_t k = 0; k < indices.size(); ++k)
    group.facets[k / corners][k % corners] = static_cast<int>(indices[k]);
  arrays_.facet_groups.push_back(std::move(group));
}

Mesh CallerMesh::build() const { return of_plex_ ? *of_plex_ : Mesh::from_parts(comm_, arrays_); }

Field CallerMesh::cell_field(const Mesh& mesh, std::span<const double> values,
                             int components) const {
  std::vector<double> own;
  for (const std::size_t cell : cells_)
    std::ranges::copy(values.subspan(cell * components, components), std::back_inserter(own));
  return cell_data(mesh, own, components);
}

// The mesh may have dropped or split vertices, but its cells list them in the caller's order.
Field CallerMesh::vertex_field(const Mesh& mesh, std::span<const double> values,
                               int components) const {
  const MeshArrays kept = mesh.local_arrays();
  const std::size_t width = components;
  std::vector<double> own(kept.vertices.size() * width);
  for (std::size_t k = 0; k < kept.cell_vertices.size(); ++k)
    std::copy_n(&values[arrays_.cell_vertices[k] * width], width,
                &own[kept.cell_vertices[k] * width]);
  return point_data(mesh, own, components);
}

}  // namespace terrace
