// An equation as a plain value: its weak form is a list of terms, each an integrand times a
// coefficient. It names groups rather than cells, so it can be posed on any mesh, and both the
// assembled and the matrix-free back end work from it alone.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "terrace/problem.hpp"

namespace terrace {

/// What a term integrates over the cells, for a trial function u or p and a test function v.
enum class Integrand {
  values,            ///< u . v
  gradients,         ///< grad u : grad v
  strains,           ///< 2 eps(u) : eps(v), which couples the components of a vector field.
  pressure_gradient  ///< -p div v
};

/// The values that a coefficient may take. Any other is refused wherever it is met.
enum class Sign { any, non_negative, positive };

struct Term {
  Integrand integrand;
  Coefficient coefficient;
  /// What an error message calls the coefficient.
  std::string name = "coefficient";
  Sign sign = Sign::positive;
};

/// A bilinear form: the sum of its terms.
using Form = std::vector<Term>;

/// For each term of a form and each cell of some mesh, a number that multiplies the coefficient.
/// None stands for ones.
using Multipliers = std::vector<std::vector<double>>;

/// The load f . v, as a term without a trial function.
[[nodiscard]] inline Term source_term(const Function& f) {
  return {Integrand::values, {f}, "source", Sign::any};
}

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
  Function source;
  BoundaryConditions boundary;
  std::optional<Pressure> pressure;
};

}  // namespace terrace
