// An equation as a plain value: its weak form is a list of terms, each an integrand times a
// coefficient. It names groups rather than cells, so it can be posed on any mesh, and both the
// assembled and the matrix-free back end work from it alone.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "terrace/problem.hpp"

namespace terrace {

/// What a term integrates over the cells or facets, for a trial function u or p and a test function
/// v.
enum class Integrand {
  values,             ///< u . v
  gradients,          ///< grad u : grad v, or with a tensor K, K grad u . grad v
  strains,            ///< 2 eps(u) : eps(v), which couples the components of a vector field.
  pressure_gradient,  ///< -p div v
  facet_values,  ///< u . v on facets. Its coefficient names facet groups, and is zero elsewhere.
  convection     ///< (w . grad) u . v, where the coefficient is the wind w.
};

/// The values that a coefficient may take. Any other is refused wherever it is met.
enum class Sign { any, non_negative, positive };

/// What a coefficient's components mean.
enum class Shape {
  scalar,
  vector,  ///< One for each axis. The constant 0 serves too.
  tensor   ///< One value, one for each axis, or those of a symmetric tensor; positive definite.
};

struct Term {
  Integrand integrand;
  Coefficient coefficient;
  /// What an error message calls the coefficient.
  std::string name = "coefficient";
  Sign sign = Sign::positive;
  Shape shape = Shape::scalar;
};

/// A bilinear form: the sum of its terms.
using Form = std::vector<Term>;

[[nodiscard]] inline bool is_symmetric(const Form& form) {
  return std::ranges::count(form, Integrand::convection, &Term::integrand) == 0;
}

/// For each term of a form and each cell of some mesh, a number that multiplies the coefficient.
/// None stands for ones.
using Multipliers = std::vector<std::vector<double>>;

/// The load f . v, as a term without a trial function.
[[nodiscard]] inline Term source_term(const Coefficient& f) {
  return {Integrand::values, f, "source", Sign::any};
}
[[nodiscard]] inline Term source_term(const Function& f) { return source_term(Coefficient{f}); }

/// A u = f for a scalar or vector field u, or with a pressure [A G; G^T 0] [u; p] = [f; 0].
struct Equation {
  struct Pressure {
    Element element;
    /// That of G.
    Form gradient;
    /// A form on the pressure that resembles G^T A^-1 G. Smoothers and the residual's norm use it.
    Form schur;
  };

  /// That of each component of u.
  Element element;
  int components = 1;
  /// That of A. The term of second order comes first.
  Form form;
  /// It has as many components as u, or is the constant 0.
  Coefficient source{0.0};
  /// Scalar Neumann data of a vector field act along the outward normal.
  BoundaryConditions boundary;
  std::optional<Pressure> pressure;
  /// Those of the Neumann groups that no fluid may cross. Their data are zero.
  std::vector<std::string> slip;
};

}  // namespace terrace
