#pragma once

#include <vector>

#include "terrace/space.hpp"

// Measures of fields and of transfer operators. Every function is collective.
namespace terrace {

/// The integral of each component of a field.
[[nodiscard]] TERRACE_API std::vector<double> integrals(const Field& field);

struct OperatorNorms {
  double l2 = 0;
  /// In the seminorm. NaN unless the source's unknowns can hold zero boundary values.
  double h1 = 0;
};

/// Entry [i][i] has the norms of transfer i, and entry [i][j] those of its difference from transfer
/// j, over the functions of `from` that vanish on its boundary. They are good to about four digits.
[[nodiscard]] TERRACE_API std::vector<std::vector<OperatorNorms>> operator_norms(
    const Space& from, const Space& to, const std::vector<Handle<Mat>>& transfers);

/// The maximum norm of interpolation into the space. NaN unless its unknowns are point values.
[[nodiscard]] TERRACE_API double lebesgue_constant(const Space& space);

/// A sparse transfer matrix, with the unknowns of linear Lagrange spaces put in the order of their
/// meshes' vertices, which does not depend on the ranks. Throws InputError if it is not sparse.
[[nodiscard]] TERRACE_API Handle<Mat> in_vertex_order(Mat transfer, const Space& from,
                                                      const Space& to);

}  // namespace terrace
