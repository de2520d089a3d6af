// The connected parts of a mesh. A field that an equation determines only up to a constant has such
// a constant on each of them. Every function is collective.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fem/space_data.hpp"
#include "forms/conditions.hpp"

namespace terrace {

struct MeshParts {
  Mesh mesh;
  /// On all ranks together.
  int count = 0;
  std::vector<int> of_cell;

  /// The same parts on a mesh that was refined uniformly from `mesh`.
  [[nodiscard]] MeshParts on(const Mesh& refined) const;
  /// For each part, one if it has none of these facets, and zero otherwise.
  [[nodiscard]] std::vector<char> without(std::span<const FacetData> conditions) const;
  /// " on the part of the mesh ...", for a message; empty if the mesh has only one.
  [[nodiscard]] std::string place(int part) const;
};

/// The parts whose cells the functions of an element join: through vertices if they are continuous,
/// and otherwise through all facets but the `walls`.
[[nodiscard]] MeshParts connected_parts(const Mesh& mesh, const Element& element,
                                        std::span<const CellFacet> walls = {});

/// The part that each of this rank's rows lies in. A null vector below stands for ones.
struct RowParts {
  int count = 1;
  /// Empty if there is only one part.
  std::vector<int> of_row;

  [[nodiscard]] int operator[](std::size_t row) const { return count > 1 ? of_row[row] : 0; }
  /// For each part, the sum of a_i b_i over its rows.
  [[nodiscard]] std::vector<double> sums(Vec a, Vec b = nullptr) const;
  /// Adds factors[k] x to y on the rows of each part k.
  void add(Vec y, std::span<const double> factors, Vec x = nullptr) const;
};

[[nodiscard]] RowParts row_parts(const Space& space, const MeshParts& parts);

/// Tells PETSc that `constant`, on any one of the `floating` parts, is in the matrix's kernel.
Handle<MatNullSpace> declare_null_space(Mat matrix, const RowParts& rows,
                                        std::span<const char> floating, Vec constant);

}  // namespace terrace
