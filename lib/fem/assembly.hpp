#pragma once

#include <functional>
#include <span>
#include <vector>

#include "fem/cell_integrals.hpp"
#include "fem/space_data.hpp"

// Global matrices and vectors. Every function is collective; removed unknowns are left out.
namespace terrace {

/// A function for each cell of a mesh, out of a few.
struct CellFunctions {
  std::vector<Function> functions;
  /// An index into `functions` for each cell; empty if the first serves everywhere.
  std::vector<int> choices;

  [[nodiscard]] const Function& on(int cell) const {
    return functions[choices.empty() ? 0 : choices[cell]];
  }
};

/// A function on some facets of a mesh.
struct FacetData {
  std::vector<CellFacet> facets;
  Function value;
  /// If not negative, a load is `value` times this component of the outward normal.
  int normal_axis = -1;
};

/// Sums the cells' blocks, which have the rows of `test` and the columns of `trial`.
[[nodiscard]] Handle<Mat> assemble_matrix(
    const Space& test, const Space& trial,
    const std::function<const DenseMatrix&(int cell, const CellGeometry&)>& block);

[[nodiscard]] Handle<Mat> mass_matrix(const Space& space);
[[nodiscard]] Handle<Mat> stiffness_matrix(const Space& space, const CellFunctions& coefficient);

/// The stiffness matrix of two spaces with one mesh and element, times coefficients of `trial`.
/// Cells where they vanish cost nothing, as suits the lifting of boundary values.
[[nodiscard]] Handle<Vec> stiffness_times(const Space& test, const Space& trial,
                                          const CellFunctions& coefficient, Vec values);

/// The integrals of source . phi_i over the cells, plus those of the fluxes over their facets.
[[nodiscard]] Handle<Vec> load_vector(const Space& space, const Function& source,
                                      std::span<const FacetData> fluxes = {});

/// The unknowns of a function on one cell, by the element's functionals. Not collective.
[[nodiscard]] std::vector<double> apply_functionals(const FiniteElement& element,
                                                    const CellGeometry& cell,
                                                    const Function& function);

/// The coefficients that interpolate the data on the closures of their facets, and zero elsewhere.
/// Where conditions meet, the last one holds.
[[nodiscard]] Handle<Vec> boundary_values(const Space& space,
                                          std::span<const FacetData> conditions);

/// The matrix that puts the unknowns of `constrained` in their places among those of `whole`, a
/// space with the same mesh and element.
[[nodiscard]] Handle<Mat> inclusion_matrix(const Space& constrained, const Space& whole);

}  // namespace terrace
