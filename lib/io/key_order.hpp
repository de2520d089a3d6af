#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/parallel.hpp"

namespace terrace {

/// Numbers the distinct keys of all ranks in ascending order, and gives each rank a range of them.
/// Every call is collective.
class KeyOrder {
 public:
  /// Keys are zero or more. Several ranks may have the same one.
  KeyOrder(MPI_Comm comm, std::span<const GlobalIndex> keys);

  /// The number of each of this rank's keys.
  [[nodiscard]] const std::vector<GlobalIndex>& numbers() const { return numbers_; }
  [[nodiscard]] GlobalIndex size() const { return size_; }

  /// From `width` values for each of this rank's keys, those of its range, in order.
  [[nodiscard]] std::vector<double> arrange(std::span<const double> values, int width) const;

 private:
  MPI_Comm comm_;
  ByRank<int> sent_;       ///< The keys that went to each rank.
  ByRank<int> positions_;  ///< In this rank's range, of the keys that came from each rank.
  std::size_t range_size_ = 0;
  GlobalIndex size_ = 0;
  std::vector<GlobalIndex> numbers_;
};

}  // namespace terrace
