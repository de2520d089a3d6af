#pragma once

#include <string_view>

#include "transfer/source.hpp"

// The transfer operators. Each is one function in a file of its own, and one line in the table of
// factory.cpp. It returns the matrix from the source's columns to the target's unknowns: sparse
// from Request::finish, or else from applied_matrix. All are collective.
namespace terrace {

/// All that an operator is given, with the steps that most of them share.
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
  /// Assembles the builder's matrix, without the entries below the drop tolerance. Collective.
  [[nodiscard]] Handle<Mat> finish(MatrixBuilder& builder) const;
  /// Drops those entries from an assembled matrix, unless the tolerance is at the level of
  /// round-off. Collective.
  [[nodiscard]] Handle<Mat> filtered(Handle<Mat> matrix) const;
};

/// As transfer_matrix, between the levels of a hierarchy. Throws InputError unless it is sparse.
[[nodiscard]] Handle<Mat> level_matrix(const Space& from, const Space& to,
                                       const TransferOptions& options);

/// Whether all unknowns are values at nodes.
[[nodiscard]] bool is_nodal(const Space& space);

/// Overwrites `moments` with mass^-1 moments. Throws InputError if a cell's mass matrix is
/// singular.
void solve_mass(DenseMatrix& mass, DenseMatrix& moments, const CellGeometry& cell);

/// The target's mass matrix and the mixed one, from the same rule. `forms` may turn each cell's
/// blocks into those of another inner product. A removed unknown has a zero on the diagonal.
struct NormalEquations {
  Handle<Mat> gram;
  Handle<Mat> moments;
};
using CellForms = std::function<void(int cell, const CellGeometry&, DenseMatrix& gram, Moments&)>;
[[nodiscard]] NormalEquations normal_equations(const Request& request, const CellForms& forms = {});

/// Zajac's Algorithms 1 and 2 ("Restricted Element-Wise Projection for the Finite Element Method").
/// Each target cell projects onto its own basis functions in L2, and the cells that share an
/// unknown average their results. It sees basis values and quadrature only, so serves any element.
[[nodiscard]] Handle<Mat> local_projection(const Request& request);

/// The target's functionals, applied to a source that is smooth enough for them.
[[nodiscard]] Handle<Mat> interpolation(const Request& request);
/// Interpolates on each target cell the source as it is inside that cell, and then averages:
/// Schieweck, "A General Transfer Operator for Arbitrary Finite Element Spaces".
[[nodiscard]] Handle<Mat> restricted_interpolation(const Request& request);

/// The value at each node of the polynomial that fits the source best on the node's cells: Clement,
/// "Approximation by finite element functions using local regularization".
[[nodiscard]] Handle<Mat> clement(const Request& request);
/// The value at each node of the L2 projection on one facet or cell that contains it: Scott and
/// Zhang, "Finite element interpolation of nonsmooth functions satisfying boundary conditions".
[[nodiscard]] Handle<Mat> scott_zhang(const Request& request);

/// The orthogonal projections in L2, in L2 with a weight on each cell (Bramble and Xu, "Some
/// estimates for a weighted L2 projection"), and in H1.
[[nodiscard]] Handle<Mat> l2_projection(const Request& request);
[[nodiscard]] Handle<Mat> weighted_l2_projection(const Request& request);
[[nodiscard]] Handle<Mat> elliptic_projection(const Request& request);

/// The L2 projection with a lumped mass matrix, and the oblique projection whose test functions are
/// biorthogonal to the basis (Dickopf and Krause, "Evaluating local approximations of the
/// L2-orthogonal projection between non-nested finite element spaces").
[[nodiscard]] Handle<Mat> lumped_projection(const Request& request);
[[nodiscard]] Handle<Mat> pseudo_l2_projection(const Request& request);

}  // namespace terrace
