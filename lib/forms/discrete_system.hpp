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
  explicit DiscreteSystem(std::unique_ptr<Backend> storage);

  enum class Change { loads, coefficients };
  /// Takes the source and the boundary values of an equation, and if asked its coefficients too,
  /// and forms the loads anew. Then it calls `complete`, which must do what followed construction,
  /// up to finish(). If anything throws, the system is as it was.
  void update(Equation posed, Change change, const std::function<void()>& complete);

  /// Where neither Dirichlet data nor a term of values fixes the level of the field. `coarse` is a
  /// mesh from which Backend::mesh was refined.
  [[nodiscard]] FreeConstants unanchored_parts(const Mesh& coarse) const;
  /// Joins the loads into `rhs`, and takes the `constants` out of it as the matrix's null space.
  void finish();

  /// The functions that a solution stands for, with their Dirichlet values. On each floating part,
  /// the last block gets the integral of `level`, and any other mean zero.
  [[nodiscard]] Pieces functions(Vec solution, const Function& level = 0.0) const;
  /// The way back: sets the unknowns of the field from a free piece for each component, and any
  /// pressure to zero.
  void store(const Pieces& field, Vec solution) const;
  /// The solution that interpolates a function for the field, or the constant 0.
  [[nodiscard]] Handle<Vec> interpolate(const Function& function) const;
  /// The integrals of u . v, with the system's rows; zero for a pressure. It is made once.
  [[nodiscard]] Mat mass_matrix() const;

  /// The field, and then the pressure if there is one. Builds the fine mesh.
  [[nodiscard]] std::vector<Field> fields(const Pieces& functions) const;
  [[nodiscard]] ErrorNorms error_norms(const Pieces& functions, int block,
                                       const Function& exact) const;

  std::unique_ptr<Backend> backend;
  /// A piece for each component, or none if all Dirichlet values are zero.
  Pieces held;
  /// A piece for each block. finish() releases their vectors.
  Pieces loads;
  /// Those of the last block.
  FreeConstants constants;
  /// Those of each other block: of the velocity, in a domain that is periodic along all axes.
  FreeConstants drift;
  Handle<Vec> rhs;

 private:
  [[nodiscard]] const FreeConstants& constants_of(int block) const {
    return block + 1 == sizes_.size() ? constants : drift;
  }
  void form_loads();
  void remove_constants();
  void set_level(const Piece& piece, const FreeConstants& free, const Function& level) const;
  void require_solution(Vec solution) const;

  std::vector<PetscInt> sizes_;  // of each block on this rank
  bool has_null_space_ = false;
  mutable Handle<Mat> mass_;
};

}  // namespace terrace
