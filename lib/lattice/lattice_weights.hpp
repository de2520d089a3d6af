#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "lattice/lattice_integrals.hpp"
#include "lattice/lattice_operator.hpp"

// A form, integrated on the lattices of every macro cell: how the matrix-free back end consumes the
// terms of an equation.
namespace terrace {

/// The entries of each macro cell's matrix.
struct LatticeWeights {
  using Layout = std::shared_ptr<const LatticeLayout>;

  LatticePattern pattern;
  /// Each cell's weights; or, if there are `combinations`, the factors that those turn into them.
  std::shared_ptr<LaneArray<double>> data;
  std::optional<DenseMatrix> combinations;

  [[nodiscard]] LatticeMatrix matrix(const Layout& rows, const Layout& columns) const;
  [[nodiscard]] LatticeWeights transposed(const Lattice& columns) const;
  /// These two serve a square matrix, and are collective.
  void diagonal(const Layout& layout, Vec result) const;
  [[nodiscard]] Handle<Mat> assembled(const LatticeLayout& layout) const;
};

/// Whether the stencils are the same throughout each macro cell: whether the cells are affine and
/// the coefficients constant on each. Collective.
[[nodiscard]] bool has_constant_stencils(const Mesh& mesh, const Form& form);

/// For MacroMesh: cells of one kind can share the evaluation of all coefficients.
[[nodiscard]] std::vector<int> batch_kinds(const Mesh& mesh, const Form& form);

/// For each term and each macro cell, a number that multiplies the coefficient; none for ones.
using Multipliers = std::vector<std::vector<double>>;

/// The factors of all terms in turn, at the centre of each macro cell. The coefficients must be
/// constant on each.
[[nodiscard]] std::shared_ptr<LaneArray<double>> constant_factors(
    const MacroMesh& mesh, const Form& form, const Multipliers& multipliers = {}, int axis = 0);

/// Constant stencils, still without their `data`, which are the constant_factors().
[[nodiscard]] LatticeWeights constant_weights(const Form& form, const Lattice& rows,
                                              const Lattice& columns);

/// The form with constant stencils if it has them, and else with stored ones. A pressure gradient
/// has weights for each axis, and any other form one set. `ranges` receives
/// the values of each term's coefficient on each macro cell. Collective.
[[nodiscard]] std::vector<LatticeWeights> integrate_form(
    const Form& form, const LatticeLayout& rows, const LatticeLayout& columns,
    std::vector<std::vector<Range>>* ranges = nullptr, const Multipliers& multipliers = {});

}  // namespace terrace
