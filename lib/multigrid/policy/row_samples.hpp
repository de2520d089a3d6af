// What a sample of the rows tells of the way that a matrix couples them. `scale` is that of a
// RowLayout, and rows where it is zero are not sampled. All calls are collective.
#pragma once

#include <vector>

#include "multigrid/coarsening/nodes.hpp"
#include "multigrid/policy/diagnosis.hpp"

namespace terrace {

/// This rank's part of some hundred rows. They are the same on any number of ranks, and jittered so
/// that no grid resonates. Not collective.
[[nodiscard]] std::vector<int> sample_rows(const SparseRows& matrix, std::span<const double> scale);

/// Estimates the stretch around each sampled row, from the ellipsoid of inertia of the edges to its
/// neighbours: first as they lie, then weighted by their couplings, as the operator sees them.
/// Only couplings within a component count, which for elasticity add up to a Laplacian's.
[[nodiscard]] std::array<RowSample, 2> sample_stretch(const SparseRows& matrix,
                                                      std::span<const double> scale,
                                                      const FlatPositions& positions,
                                                      std::span<const int> components);

/// False if many rows have a clearly negative sum, as when the unknowns were scaled one by one.
[[nodiscard]] bool annihilates_constants(const SparseRows& matrix, std::span<const double> scale);

/// Whether many rows have a large entry of the diagonal's sign beside it, as obtuse cells give.
[[nodiscard]] bool has_positive_couplings(const SparseRows& matrix, std::span<const double> scale);

/// The percentage of the rows that lie on the soft side of a jump.
[[nodiscard]] int jump_percentage(const SparseRows& matrix, std::span<const double> scale);

/// Whether many coarse functions peak in a soft material and reach into a stiff one. They then have
/// far more energy than the fine function at their peak. The scales are those of the two layouts.
[[nodiscard]] bool straddles_jumps(const SparseRows& prolongation,
                                   std::span<const double> fine_scale,
                                   const std::vector<double>& coarse_scale);

/// Whether the skew part of some rows is a fair share of their diagonal.
[[nodiscard]] bool is_convective(const SparseRows& matrix, std::span<const double> scale);

/// False if the entries around some triangle of the graph multiply to different values in the two
/// directions, which no scaling of the rows can change.
[[nodiscard]] bool may_be_scaled_symmetric(const SparseRows& matrix, std::span<const double> scale);

/// Whether small sets of neighbouring rows hold vectors of next to no energy, as the gradients are
/// for a curl-curl matrix. Point smoothers cannot reach those, nor coarse levels hold them.
[[nodiscard]] bool has_local_null_vectors(const SparseRows& matrix, std::span<const double> scale);

/// The share of each neighbour in the couplings of some rows. Levels made for one matrix serve
/// another only if these are alike.
class CouplingShares {
 public:
  CouplingShares() = default;
  CouplingShares(const SparseRows& matrix, std::span<const double> scale);

  /// `matrix` has the pattern of the sampled one.
  [[nodiscard]] bool resembles(const SparseRows& matrix) const;

 private:
  std::vector<int> rows_;
  std::vector<std::vector<double>> shares_;
};

}  // namespace terrace
