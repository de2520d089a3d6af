#include "sparse/row_layout.hpp"

#include <array>

namespace terrace {
namespace {

/// Rows of like length share a slice, but none moves out of its window, which keeps it near its
/// neighbours.
void sort_windows_by_length(const SparseRows& matrix, std::vector<int>& order) {
  constexpr std::size_t window = 256;
  constexpr PetscInt longest = 255;
  const auto bucket = [&](int i) {
    return longest - std::min(longest, matrix.start[i + 1] - matrix.start[i]);
  };
  std::vector<int> rows;
  for (std::size_t first = 0; first < order.size(); first += window) {
    const std::span part(order.data() + first, std::min(window, order.size() - first));
    rows.assign(part.begin(), part.end());
    std::array<int, longest + 2> next{};
    for (const int i : rows) ++next[bucket(i) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const int i : rows) part[next[bucket(i)]++] = i;
  }
}

}  // namespace

RowLayout::RowLayout(MPI_Comm comm, std::vector<double> row_scales)
    : scale(std::move(row_scales)),
      places(comm, std::ssize(scale) - std::ranges::count(scale, 0.0)) {}

void RowLayout::arrange(const SparseRows& matrix, std::span<const int> locality) {
  order.clear();
  order.reserve(size());
  for (int k = 0; k < matrix.size(); ++k) {
    const int i = locality.empty() ? k : locality[k];
    if (scale[i] != 0) order.push_back(i);
  }
  sort_windows_by_length(matrix, order);
  place.assign(scale.size(), -1);
  for (int k = 0; k < size(); ++k) place[order[k]] = k;
}

}  // namespace terrace
