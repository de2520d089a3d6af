// The linear system of an equation, whatever stores its matrix. It is the one owner of the
// constraints: it lifts Dirichlet values into the right-hand side and puts them back into a
// solution, and it keeps the constants that the equation leaves free. Every call is collective.
#pragma once

#include <algorithm>
#include <memory>

#include "forms/backend.hpp"

namespace terrace {

/// The connected parts of Backend::mesh, and those on which a block has a free constant.
struct FreeConstants {
  MeshParts parts;
  std::vector<char> floating;
  RowParts rows;
  /// The coefficients of the constant 1; null if they are all ones.
  Handle<Vec> one;

  [[nodiscard]] bool any() const { return std::ranges::count(floating, 1) > 0; }
};

class DiscreteSystem {
 public:
  /// Forms the loads, with the Dirichlet values lifted. They may be changed until finish().
  explicit DiscreteSystem(std::unique_ptr<const Backend> storage);

  /// Where neither Dirichlet data nor a term of values fixes the level of the field. `coarse` is a
  /// mesh from which Backend::mesh was refined.
  [[nodiscard]] FreeConstants unanchored_parts(const Mesh& coarse) const;
  /// Joins the loads into `rhs`, and takes the `constants` out of it as the matrix's null space.
  void finish();

  /// The functions that a solution stands for, with their Dirichlet values. On each floating part,
  /// the last block gets the integral of `level`.
  [[nodiscard]] Pieces functions(Vec solution, const Function& level = 0.0) const;
  /// The field, and then the pressure if there is one. Builds the fine mesh.
  [[nodiscard]] std::vector<Field> fields(const Pieces& functions) const;
  [[nodiscard]] ErrorNorms error_norms(const Pieces& functions, int block,
                                       const Function& exact) const;

  std::unique_ptr<const Backend> backend;
  /// A piece for each component, or none if all Dirichlet values are zero.
  Pieces held;
  /// A piece for each block. finish() releases their vectors.
  Pieces loads;
  /// Those of the last block.
  FreeConstants constants;
  Handle<Vec> rhs;

 private:
  std::vector<PetscInt> sizes_;  // of each block on this rank
};

}  // namespace terrace
