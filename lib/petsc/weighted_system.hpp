// A way to choose the norm in which a Krylov method measures its residual.
#pragma once

#include "terrace/base.hpp"

namespace terrace {

/// Turns a solver of A x = b, which is set up, into one of W A W y = W b, where x = W y and
/// W = diag(weights). The Krylov method then minimises and watches W (b - A x), while its
/// preconditioner still sees A. Collective.
void weigh_residual(KSP ksp, Vec weights);

}  // namespace terrace
