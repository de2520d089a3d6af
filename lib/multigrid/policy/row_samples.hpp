#pragma once

#include <optional>
#include <vector>

#include "multigrid/coarsening/nodes.hpp"

// What a sample of the rows tells of the way that a matrix couples them. `scale` is that
// of a RowLayout. All calls are collective.
namespace terrace {

/// How much anisotropy a kind of level bears: this ratio of lengths, at this share of the nodes.
struct AnisotropyLimit {
  double ratio;
  int percentage;
};

/// Looks for stretched cells and for an anisotropic coefficient. With either, a point smoother
/// leaves error that levels coarsened alike in all directions cannot hold.
[[nodiscard]] std::optional<Obstacle> find_anisotropy(const SparseRows& matrix,
                                                      std::span<const double> scale,
                                                      const FlatPositions& positions,
                                                      AnisotropyLimit limit);

/// False if many rows have a clearly negative sum, as when the unknowns were scaled one by one.
[[nodiscard]] bool annihilates_constants(const SparseRows& matrix, std::span<const double> scale);

/// Whether many rows have a large entry of the diagonal's sign beside it, as obtuse cells give.
[[nodiscard]] bool has_positive_couplings(const SparseRows& matrix, std::span<const double> scale);

/// Whether a tenth of the rows have more in their skew part than on the diagonal.
[[nodiscard]] bool is_often_skew(const SparseRows& matrix, std::span<const double> scale);

/// The share of each neighbour in the couplings of some rows. Levels made for one matrix serve
/// another only if these are alike.
class CouplingSample {
 public:
  CouplingSample() = default;
  CouplingSample(const SparseRows& matrix, std::span<const double> scale);

  /// `matrix` has the pattern of the sampled one.
  [[nodiscard]] bool resembles(const SparseRows& matrix) const;

 private:
  std::vector<int> rows_;
  std::vector<std::vector<double>> shares_;
};

}  // namespace terrace
