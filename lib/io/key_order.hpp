#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "core/parallel.hpp"

// A parallel sort by integer keys, which makes the order of a file's points independent of the
// ranks.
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
  [[nodiscard]] MPI_Comm comm() const { return comm_; }

  /// Given `width` values for each key that this rank passed in, returns those of the keys in this
  /// rank's range, in ascending order.
  [[nodiscard]] std::vector<double> arrange(std::span<const double> values, int width) const;

 private:
  MPI_Comm comm_;
  ByRank<int> sent_;       ///< The keys that went to each rank.
  ByRank<int> positions_;  ///< Where the keys from each rank lie in this rank's range.
  std::size_t range_size_ = 0;
  GlobalIndex size_ = 0;
  std::vector<GlobalIndex> numbers_;
};

}  // namespace terrace
