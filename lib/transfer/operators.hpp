#pragma once

#include <string_view>

#include "transfer/source.hpp"

// The transfer operators. Each is one function in a file of its own, and one line in the table of
// factory.cpp. It returns the matrix from the source's columns to the target's unknowns: sparse
// from Request::finish, or else from applied_matrix. All are collective.
namespace terrace {

struct Request {
  Source& source;
  const Space& target;
  const TransferOptions& options;
  /// The number at the end of a name such as "clement2", if the operator takes one.
  std::optional<int> degree;

  /// Refuses the pair of source and target, with the reason, unless the condition holds. The
  /// condition must be the same on all ranks.
  void require(bool condition, std::string_view reason) const;

  [[nodiscard]] MPI_Comm comm() const { return target.mesh().comm(); }
  /// Visits this rank's target cells. An error on one rank is thrown on all. Collective.
  void for_each_cell(const std::function<void(int cell, const CellGeometry&)>& visit) const;

  /// An empty matrix of the operator's shape.
  [[nodiscard]] MatrixBuilder builder() const;
  /// That matrix, without the entries below the drop tolerance. Collective.
  [[nodiscard]] Handle<Mat> finish(MatrixBuilder& builder) const;
};

/// Zajac's Algorithms 1 and 2 ("Restricted Element-Wise Projection for the Finite Element Method").
/// Each target cell projects onto its own basis functions in L2, and the cells that share an
/// unknown average their results. It sees basis values and quadrature only, so serves any element.
[[nodiscard]] Handle<Mat> local_projection(const Request& request);

}  // namespace terrace
