#pragma once

#include "terrace/base.hpp"

namespace terrace {

/// Gives a standard vector inner products and a 2-norm that sum several terms at once. PETSc takes
/// them from BLAS, and the reference BLAS, which is Debian's default, waits for each addition: that
/// is a tenth of the time of CG with a matrix-free cycle.
void speed_up_inner_products(Vec vector);

}  // namespace terrace
