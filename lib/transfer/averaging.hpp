#pragma once

#include <span>
#include <vector>

#include "core/dense.hpp"
#include "fem/ghosted_vector.hpp"
#include "terrace/transfer.hpp"

// The weights with which the cells that share an unknown average their values of it.
namespace terrace {

/// The share of each cell in each of its unknowns. The shares of an unknown add up to one.
class CellShares {
 public:
  /// Throws InputError for negative weights, or if an unknown's add up to zero.
  /// Collective.
  CellShares(Space space, const TransferOptions& options);

  /// The cell's share in each of its unknowns. The span lasts until the next call.
  [[nodiscard]] std::span<const double> of(int cell);

 private:
  std::span<const double> weights_of(int cell);

  Space space_;
  std::function<double(int, int)> user_weights_;
  std::vector<double> volumes_;  // empty unless they are the weights
  GhostedVector totals_;
  std::vector<double> shares_;
};

/// The subspace of the functions that vanish on the boundary. It keeps the rows of `space`, but no
/// cell refers to those on the boundary. Collective.
[[nodiscard]] Space with_zero_boundary(const Space& space);

}  // namespace terrace
