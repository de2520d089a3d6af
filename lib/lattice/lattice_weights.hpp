// A form, integrated on the lattices of every macro cell: how the matrix-free back end consumes the
// terms of an equation.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "lattice/lattice_integrals.hpp"
#include "lattice/lattice_operator.hpp"

namespace terrace {

/// The entries of each macro cell's matrix.
struct LatticeWeights {
  using Layout = std::shared_ptr<const LatticeLayout>;

  LatticePattern pattern;
  /// Each cell's weights; or, if there are `combinations`, the factors that those turn into them.
  std::shared_ptr<LaneArray<double>> data;
  std::optional<DenseMatrix> combinations;
  /// For each term of a form, the range of its coefficient on each macro cell, as FormIntegrator or
  /// FacetIntegrator gives it.
  std::vector<std::vector<Range>> ranges;

  [[nodiscard]] LatticeMatrix matrix(const Layout& rows, const Layout& columns) const;
  [[nodiscard]] LatticeMatrix transpose(const Layout& rows, const Layout& columns) const;
  /// These three serve a square matrix, and the last two are collective.
  [[nodiscard]] LatticeMatrix diagonal_matrix(const Layout& layout) const;
  void diagonal(const Layout& layout, double* result) const;
  [[nodiscard]] Handle<Mat> assembled(const LatticeLayout& layout) const;
};

/// A symmetric matrix, with the weights of its parts, as a MATSHELL that has a diagonal.
/// Collective.
[[nodiscard]] Handle<Mat> lattice_shell(const LatticeSum& matrix,
                                        std::vector<LatticeWeights> weights);

/// Whether the stencils are the same throughout each macro cell: whether the cells are affine and
/// the coefficients constant on each. Collective.
[[nodiscard]] bool has_constant_stencils(const Mesh& mesh, const Form& form);
/// The same for a part of a mesh. Those of pyramids never are.
[[nodiscard]] bool has_constant_stencils(const MacroMesh& cells, const Form& form);

/// For MacroMesh: cells of one kind can share the evaluation of all coefficients.
[[nodiscard]] std::vector<int> batch_kinds(const Mesh& mesh, const Form& form);

/// A pressure gradient has weights for each axis, strains for each pair of components, row by row,
/// and any other form one set. With `constant`
/// stencils, the geometry and the coefficients are taken at the centre of each macro cell.
/// Collective.
[[nodiscard]] std::vector<LatticeWeights> integrate_form(const Form& form,
                                                         const LatticeLayout& rows,
                                                         const LatticeLayout& columns,
                                                         bool constant,
                                                         const Multipliers& multipliers = {});

/// The integrals of u v, as a MATSHELL with a diagonal. Collective.
[[nodiscard]] Handle<Mat> lattice_mass_matrix(const LatticeLayouts& layouts);

/// The prolongation between two lattices by the local projection, which is the same on all macro
/// cells and so has no data. The coarse space must be continuous.
[[nodiscard]] LatticeWeights prolongation_weights(const Lattice& coarse, const Lattice& fine);

}  // namespace terrace
