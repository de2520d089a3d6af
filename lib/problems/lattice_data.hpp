#pragma once

#include <span>

#include "forms/parts.hpp"
#include "multigrid/coarsening/lattice_spaces.hpp"

// Scalar data on their way into and out of lattice layouts. Every function is collective.
namespace terrace {

/// As load_vector. The fluxes lie on the macro mesh.
[[nodiscard]] Handle<Vec> lattice_load(const LatticeLayout& layout, const Function& source,
                                       std::span<const FacetData> fluxes = {});

/// A function on the lattices: its free unknowns, and those of the Dirichlet data.
struct LatticeFunction {
  struct Part {
    std::shared_ptr<const LatticeLayout> layout;
    Handle<Vec> values;
  };
  std::vector<Part> parts;
};

/// The interpolant of the conditions that the spaces were made with; other values may replace
/// theirs.
[[nodiscard]] LatticeFunction::Part dirichlet_values(const LatticeSpaces& spaces,
                                                     std::span<const FacetData> dirichlet);

/// `parts` are those of the macro mesh.
[[nodiscard]] RowParts row_parts(const LatticeLayout& layout, const MeshParts& parts);

/// Visits the fine facets within some of the macro mesh, with the coefficients on their cells of
/// one function after the other. The functions' lattices have one depth.
void for_each_micro_facet(std::span<const LatticeFunction> functions,
                          std::span<const CellFacet> facets,
                          const std::function<void(CellFacet origin, const CellGeometry& cell,
                                                   int facet, std::span<const double>)>& visit);

/// The function's coefficients in `space`, which has its element on the refined macro mesh.
[[nodiscard]] Handle<Vec> coefficients_in(const Space& space, const LatticeFunction& function);

[[nodiscard]] ErrorNorms error_norms(const LatticeFunction& function, const Function& exact);

}  // namespace terrace
