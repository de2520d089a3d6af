#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

// Small operations on arrays that the standard library lacks.
namespace terrace {

/// Sorts the items, and keeps one of each.
template <class T>
void sort_unique(std::vector<T>& items) {
  std::ranges::sort(items);
  items.erase(std::unique(items.begin(), items.end()), items.end());
}

/// The maximum norm; zero for no values.
[[nodiscard]] inline double max_norm(std::span<const double> values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return largest;
}

}  // namespace terrace
