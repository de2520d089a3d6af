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

enum class Role : char { loner, leader, follower };

/// Finds groups of `size` consecutive rows that look as if they had the same columns; a mistake
/// only costs some zeros in the blocks. Empty unless nearly all rows lie in such groups.
std::vector<Role> find_groups(const SparseRows& a, std::span<const double> scale, int size) {
  const auto are_alike = [&](int i, int j) {
    const PetscInt length = a.start[i + 1] - a.start[i];
    return scale[j] != 0 && length > 0 && a.start[j + 1] - a.start[j] == length &&
           a.column[a.start[i]] == a.column[a.start[j]] &&
           a.column[a.start[i + 1] - 1] == a.column[a.start[j + 1] - 1];
  };
  std::vector<Role> roles(a.size(), Role::loner);
  int loners = 0;
  int grouped = 0;
  for (int i = 0; i < a.size() && 5 * loners < a.size(); ++i) {
    if (scale[i] == 0) continue;
    if (i + size > a.size() || !are_alike(i, i + 1) || !are_alike(i, i + size - 1)) {
      ++loners;
      continue;
    }
    roles[i] = Role::leader;
    std::fill_n(&roles[i + 1], size - 1, Role::follower);
    grouped += size;
    i += size - 1;
  }
  return grouped > 4 * loners ? roles : std::vector<Role>();
}

}  // namespace

RowLayout::RowLayout(MPI_Comm comm, std::vector<double> row_scales)
    : scale(std::move(row_scales)),
      places(comm, std::ssize(scale) - std::ranges::count(scale, 0.0)) {}

void RowLayout::arrange(const SparseRows& matrix, std::span<const int> locality) {
  std::vector<Role> roles;
  for (block_size = 3; block_size > 1; --block_size) {
    roles = find_groups(matrix, scale, block_size);
    if (!roles.empty()) break;
  }
  std::vector<int> leaders;
  std::vector<int> loners;
  leaders.reserve(size() / block_size);
  for (int k = 0; k < matrix.size(); ++k) {
    const int i = locality.empty() ? k : locality[k];
    const Role role = roles.empty() ? Role::leader : roles[i];
    if (scale[i] != 0 && role != Role::follower)
      (role == Role::leader ? leaders : loners).push_back(i);
  }
  sort_windows_by_length(matrix, leaders);
  order.clear();
  order.reserve(size());
  for (const int i : leaders) {
    for (int c = 0; c < block_size; ++c) order.push_back(i + c);
  }
  order.insert(order.end(), loners.begin(), loners.end());
  place.assign(scale.size(), -1);
  for (int k = 0; k < size(); ++k) place[order[k]] = k;
}

}  // namespace terrace
