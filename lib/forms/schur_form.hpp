// A sparse stand-in for the Schur complement G^T A^-1 G on the waves that one level smooths.
//
// With a reaction c beside the viscosity nu, the complement takes a wave of number k to
// k^2 / (nu k^2 + c): a mass matrix for a small c and a Laplacian for a large one. See Cahouet and
// Chabard, "Some Fast 3D Finite Element Solvers for the Generalized Stokes Problem".
#pragma once

#include "forms/equation.hpp"

namespace terrace {

struct SchurForm {
  Form form;
  Multipliers multipliers;
};

/// Multipliers of a flow's form that raise its viscosity where a wind would outweigh it on a level,
/// so that polynomials still smooth there. They are empty if no cell needs that. Collective.
[[nodiscard]] Multipliers artificial_viscosity(const Equation& equation, const Mesh& mesh,
                                               const Element& element, int refinements = 0);

/// Equation::Pressure::schur, blended on each cell with a Laplacian by the reaction's share at the
/// shortest waves of a level, which has `element` on the mesh refined `refinements` times, and
/// may have an artificial viscosity. Collective.
[[nodiscard]] SchurForm schur_form(const Equation& equation, const Mesh& mesh,
                                   const Element& element, int refinements = 0,
                                   const Multipliers& stabilising = {});

}  // namespace terrace
