// Poisson's problem as an equation, for its system and for its error estimator.
#pragma once

#include "forms/equation.hpp"
#include "terrace/poisson.hpp"

namespace terrace {

/// Its form has the diffusion, the reaction and the Robin term, in this order. The data of the
/// Robin conditions join the Neumann data.
[[nodiscard]] Equation poisson_equation(const PoissonProblem& problem, const Mesh& mesh);

}  // namespace terrace
