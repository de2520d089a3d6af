#include "multigrid/coarsening/row_order.hpp"

#include <algorithm>
#include <numeric>

#include "core/machine.hpp"

namespace terrace {

bool is_scattered(const SparseRows& a) {
  constexpr int run = 256;
  constexpr int floats_in_line = 16;
  std::vector<PetscInt> lines;
  if (a.size() * sizeof(float) > machine().l2_bytes / 8 && a.size() > 2 * run) {
    for (PetscInt k = a.start[a.size() / 2]; k < a.start[a.size() / 2 + run]; ++k) {
      lines.push_back(a.column[k] / floats_in_line);
    }
  }
  std::ranges::sort(lines);
  const std::size_t repeated = lines.end() - std::unique(lines.begin(), lines.end());
  return global_any(a.comm, 3 * repeated < 2 * lines.size());
}

std::vector<int> by_first_column(const SparseRows& p) {
  const auto first = [&](int i) { return p.start[i] < p.start[i + 1] ? p.column[p.start[i]] : 0; };
  std::vector<int> next(p.local_columns() + 2);
  for (int i = 0; i < p.size(); ++i) ++next[first(i) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::vector<int> rows(p.size());
  for (int i = 0; i < p.size(); ++i) rows[next[first(i)]++] = i;
  return rows;
}

}  // namespace terrace
