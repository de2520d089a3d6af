// The mesh of a TerraceSystem as a caller describes it, and data in the caller's own order.
#pragma once

#include <petscdm.h>

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "terrace/space.hpp"

namespace terrace {

/// Every call is collective.
class CallerMesh {
 public:
  CallerMesh(MPI_Comm comm, CellType type, MeshArrays arrays);
  explicit CallerMesh(DM dm);

  /// A group of each dimension has the number of its place among them, from one.
  void add_cell_group(std::string name, PetscInt count, const PetscInt* cells);
  void add_facet_group(std::string name, PetscInt count, const PetscInt* facet_vertices);

  /// How many the caller has on this rank. For a DMPlex that includes its overlap.
  [[nodiscard]] PetscInt cell_count() const { return cell_count_; }
  [[nodiscard]] PetscInt vertex_count() const { return vertex_count_; }

  [[nodiscard]] Mesh build() const;
  /// Fields on a mesh that has the cells of build().
  [[nodiscard]] Field cell_field(const Mesh& mesh, std::span<const double> values,
                                 int components) const;
  [[nodiscard]] Field vertex_field(const Mesh& mesh, std::span<const double> values,
                                   int components) const;

 private:
  void require_arrays() const;

  MPI_Comm comm_;
  CellType type_ = CellType::point;
  std::optional<Mesh> of_plex_;
  /// For a DMPlex, only the vertices of its own cells.
  MeshArrays arrays_;
  std::vector<int> cells_;  // the caller's index of each
  PetscInt cell_count_ = 0;
  PetscInt vertex_count_ = 0;
};

}  // namespace terrace
